"""Work in other processes, whose crash or hang stops nothing here."""
