"""Differential times from the cross-correlation of events' waveforms."""
