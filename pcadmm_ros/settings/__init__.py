"""The settings: what they are, and how their values are read."""

from pcadmm_ros.settings.catalog import SPECS, Settings, read_value

__all__ = ['SPECS', 'Settings', 'read_value']
