"""What every page uses: sign-in, the address bar, text, widgets, jobs and the map."""
