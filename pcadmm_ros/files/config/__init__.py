"""Settings, parameter files, topologies, the roster and users' costs."""

from pcadmm_ros.files.config.settings import load_settings

__all__ = ['load_settings']
