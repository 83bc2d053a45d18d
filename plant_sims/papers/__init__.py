"""The test functions of the papers whose methods the tuner offers."""
