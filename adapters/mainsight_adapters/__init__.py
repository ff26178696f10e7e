"""Where Mainsight meets EPANET, files and databases."""
