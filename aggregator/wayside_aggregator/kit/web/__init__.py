"""What every route and page is built with."""
