"""For whoever runs the server: the sign-in set-up, backups, and the doctor's checks."""
