"""VTK files, legacy and XML, and VTK objects in memory."""
