"""Files and frames in; clean, aligned returns out."""
