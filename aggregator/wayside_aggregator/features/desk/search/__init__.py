"""One search for trains, cars, sites, parts and cases."""
