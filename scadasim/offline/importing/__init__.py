"""Makes a site from a survey table, a SWMM model or a HEC-RAS geometry."""
