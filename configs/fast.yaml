version: 1
description: The least time that still clearly beats other NL-means tools
extends: balanced
method: gnlm
methods:
  ordering:
    all: {paths: 5, window: 11, window2: 15}
