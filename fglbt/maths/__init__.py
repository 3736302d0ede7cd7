"""Arrays, low-rank matrices and yearly figures, which every layer uses."""
