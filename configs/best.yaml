# The tables are written by benchmarks/tune.py.
version: 1
description: The highest quality
extends: balanced
method: ridge
methods:
  ordering:
    all: {paths: 16, window: 31, window2: 91}
  ridge:
    grey:
    - {sigma_max: 9, patch: 7, group: 64, window: 47, stride: 6, penalty: 0.745, match_offset: -0.12,
      pilot_window: 21, pilot_decay: 0.387, pilot_window2: 21, pilot_decay2: 1, refinements: 5,
      refine_patch: 5, refine_stride: 6, refine_penalty: 1.16, feedback: 0.398, pixel_share: 0.3}
    - {sigma_max: 20, patch: 7, group: 64, window: 47, stride: 6, penalty: 0.732, match_offset: -0.0763,
      pilot_window: 21, pilot_decay: 0.311, pilot_window2: 21, pilot_decay2: 1, refinements: 5,
      refine_patch: 5, refine_stride: 6, refine_penalty: 1.2, feedback: 0.41, pixel_share: 0.3}
    - {sigma_max: 35, patch: 7, group: 64, window: 47, stride: 6, penalty: 0.803, match_offset: -0.117,
      pilot_window: 21, pilot_decay: 0.368, pilot_window2: 21, pilot_decay2: 1, refinements: 5,
      refine_patch: 5, refine_stride: 6, refine_penalty: 1.05, feedback: 0.545, pixel_share: 0.3}
    - {sigma_max: 65, patch: 11, group: 64, window: 47, stride: 6, penalty: 0.453, match_offset: -0.119,
      pilot_window: 21, pilot_decay: 0.329, pilot_window2: 21, pilot_decay2: 1, refinements: 5,
      refine_patch: 5, refine_stride: 6, refine_penalty: 0.988, feedback: 0.6, pixel_share: 0.3}
    - {patch: 11, group: 64, window: 47, stride: 6, penalty: 0.624, match_offset: -0.0956,
      pilot_window: 21, pilot_decay: 0.301, pilot_window2: 21, pilot_decay2: 1, refinements: 5,
      refine_patch: 6, refine_stride: 6, refine_penalty: 0.932, feedback: 0.591, pixel_share: 0.3}
    colour:
    - {sigma_max: 9, patch: 6, group: 64, window: 47, stride: 6, penalty: 0.8, match_offset: -0.124,
      pilot_patch: 3, pilot_window: 21, pilot_decay: 0.201, pilot_window2: 21, pilot_decay2: 1,
      refinements: 5, refine_patch: 5, refine_stride: 6, refine_penalty: 1.25, feedback: 0.32,
      pixel_share: 0.3, chroma_penalty: 1.51}
    - {sigma_max: 20, patch: 6, group: 64, window: 47, stride: 6, penalty: 0.489, match_offset: -0.0981,
      pilot_patch: 5, pilot_window: 21, pilot_decay: 0.263, pilot_window2: 21, pilot_decay2: 1,
      refinements: 5, refine_patch: 5, refine_stride: 6, refine_penalty: 1.12, feedback: 0.557,
      pixel_share: 0.3, chroma_penalty: 1.35}
    - {sigma_max: 35, patch: 7, group: 64, window: 47, stride: 6, penalty: 0.395, match_offset: -0.268,
      pilot_patch: 5, pilot_window: 21, pilot_decay: 0.292, pilot_window2: 21, pilot_decay2: 1,
      refinements: 5, refine_patch: 5, refine_stride: 6, refine_penalty: 1.03, feedback: 0.581,
      pixel_share: 0.3, chroma_penalty: 1.58}
    - {sigma_max: 65, patch: 8, group: 64, window: 47, stride: 6, penalty: 0.645, match_offset: -0.124,
      pilot_patch: 3, pilot_window: 21, pilot_decay: 0.347, pilot_window2: 21, pilot_decay2: 1,
      refinements: 5, refine_patch: 6, refine_stride: 6, refine_penalty: 1.18, feedback: 0.718,
      pixel_share: 0.3, chroma_penalty: 1.69}
    - {patch: 8, group: 64, window: 47, stride: 6, penalty: 0.639, match_offset: -0.117, pilot_patch: 3,
      pilot_window: 21, pilot_decay: 0.198, pilot_window2: 21, pilot_decay2: 1, refinements: 5,
      refine_patch: 6, refine_stride: 6, refine_penalty: 1.14, feedback: 0.775, pixel_share: 0.3,
      chroma_penalty: 2.23}
