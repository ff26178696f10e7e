"""The mathematics of Mainsight: no I/O, no clock, no framework. SI units and UTC throughout."""
