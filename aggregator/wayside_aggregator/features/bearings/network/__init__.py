"""The railway as a whole: its sites, their links, and the trains that move over them."""
