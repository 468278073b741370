"""Long work in a process of its own: the jobs, and the tasks that they run."""
