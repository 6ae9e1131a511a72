"""What features are built with: flags and output, routes and access, reports and charts."""
