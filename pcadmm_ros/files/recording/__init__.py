"""CSV files and bags in."""

from pcadmm_ros.files.recording.reading import read_recording, read_truth

__all__ = ['read_recording', 'read_truth']
