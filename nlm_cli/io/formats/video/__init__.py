"""Video, one frame after another: YUV4MPEG2 here, and all other formats through PyAV."""
