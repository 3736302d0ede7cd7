"""Stage 4: from columns with known roles to one frame of dates by assets."""
