version: 1
description: The highest quality
extends: balanced
method: ridge
methods:
  ordering:
    all: {paths: 16, window: 31, window2: 91}
