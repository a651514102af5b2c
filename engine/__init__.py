"""The compiled loop that carries out stop lists, its logs, and what became of each trip."""
