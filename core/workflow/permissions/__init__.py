"""Who may do what: the roles, and what a sign-in entitles a person to."""
