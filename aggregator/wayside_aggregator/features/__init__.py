"""One folder for each subject. Each declares what it offers as its FEATURE."""
