"""The speed and memory of the real `mainsight serve`, over loopback."""
