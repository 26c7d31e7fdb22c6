"""CAD files: from solids to a mesh. OpenCASCADE and Netgen run in a child process, as they can crash or hang."""
