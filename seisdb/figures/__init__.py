"""The commands plot and report. kinds/ turns a run into a figure, and axes/ draws arrays."""
