"""An unattended noise-monitoring station after ISO 1996-2:2007."""
