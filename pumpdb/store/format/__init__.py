"""What is on the disk: paths, manifests, columns and zone maps."""
