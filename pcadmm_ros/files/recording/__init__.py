"""CSV files and bags in."""

from pcadmm_ros.files.recording.reading import first_seconds, read_recording, read_truth

__all__ = ['first_seconds', 'read_recording', 'read_truth']
