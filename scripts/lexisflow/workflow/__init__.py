"""What the Snakefile needs: settings, staleness and job execution. Cheap to import."""
