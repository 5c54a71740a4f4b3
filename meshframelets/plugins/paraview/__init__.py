"""The ParaView plugin. All but `install` runs in ParaView's own Python."""
