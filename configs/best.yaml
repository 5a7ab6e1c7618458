# The tables are written by benchmarks/tune.py, but for the camera and coarse ones.
version: 1
description: The highest quality
extends: balanced
method: ridge
pyramids: 2
video_method: mctf
methods:
  mctf:
    temporal_grey:
    - {neighbours: 12, pilot_grids: 8, grids: 16, passes: 2}
  lpca:
    grey:
    - {patch: 5, group: 32, window: 31, stride: 3, refinements: 1}
    volume:
    - {patch: 3, group: 32, window: 11, stride: 2, refinements: 1}
  ordering:
    all: {paths: 16, window: 31, window2: 91, dead_end: everywhere}
  ridge:
    grey:
    - {sigma_max: 9, patch: 7, group: 64, window: 47, stride: 6, penalty: 0.745, match_offset: -0.12,
      enough: 3, pilot_window: 21, pilot_decay: 0.387, pilot_window2: 21, pilot_decay2: 1,
      refinements: 5, refine_patch: 5, refine_stride: 6, refine_penalty: 1.16, feedback: 0.398,
      pixel_share: 0.3}
    - {sigma_max: 20, patch: 7, group: 64, window: 47, stride: 6, penalty: 0.732, match_offset: -0.0763,
      enough: 3, pilot_window: 21, pilot_decay: 0.311, pilot_window2: 21, pilot_decay2: 1,
      refinements: 5, refine_patch: 5, refine_stride: 6, refine_penalty: 1.2, feedback: 0.41,
      pixel_share: 0.3}
    - {sigma_max: 35, patch: 7, group: 64, window: 47, stride: 6, penalty: 0.803, match_offset: -0.117,
      enough: 3, pilot_window: 21, pilot_decay: 0.368, pilot_window2: 21, pilot_decay2: 1,
      refinements: 5, refine_patch: 5, refine_window: 31, refine_stride: 6, refine_penalty: 1.05,
      feedback: 0.545, pixel_share: 0.3}
    - {sigma_max: 65, patch: 11, group: 64, window: 47, stride: 6, penalty: 0.453, match_offset: -0.119,
      enough: 8, pilot_window: 21, pilot_decay: 0.329, pilot_window2: 21, pilot_decay2: 1,
      refinements: 5, refine_patch: 5, refine_stride: 6, refine_penalty: 0.988, feedback: 0.6,
      pixel_share: 0.3}
    - {patch: 11, group: 64, window: 47, stride: 6, penalty: 0.624, match_offset: -0.0956,
      enough: 8, pilot_window: 21, pilot_decay: 0.301, pilot_window2: 21, pilot_decay2: 1,
      refinements: 5, refine_patch: 6, refine_stride: 6, refine_penalty: 0.932, feedback: 0.591,
      pixel_share: 0.3}
    colour:
    - {sigma_max: 9, patch: 6, group: 64, window: 47, stride: 6, penalty: 0.801, match_offset: -0.0861,
      enough: 3, pilot_patch: 3, pilot_window: 21, pilot_decay: 0.283, pilot_window2: 21,
      pilot_decay2: 1, refinements: 4, refine_patch: 5, refine_group: 48, refine_stride: 6,
      refine_penalty: 1.14, feedback: 0.417, pixel_share: 0.3, chroma_penalty: 1.59}
    - {sigma_max: 20, patch: 6, group: 64, window: 47, stride: 6, penalty: 0.492, match_offset: -0.105,
      enough: 3, pilot_patch: 5, pilot_window: 21, pilot_decay: 0.234, pilot_window2: 21,
      pilot_decay2: 1, refinements: 4, refine_patch: 5, refine_group: 48, refine_stride: 6,
      refine_penalty: 1.05, feedback: 0.492, pixel_share: 0.3, chroma_penalty: 1.5}
    - {sigma_max: 35, patch: 7, group: 64, window: 47, stride: 6, penalty: 0.436, match_offset: -0.128,
      enough: 3, pilot_patch: 5, pilot_window: 21, pilot_decay: 0.274, pilot_window2: 21,
      pilot_decay2: 1, refinements: 4, refine_patch: 5, refine_group: 48, refine_stride: 6,
      refine_penalty: 1.01, feedback: 0.581, pixel_share: 0.3, chroma_penalty: 1.85}
    - {sigma_max: 65, patch: 8, group: 64, window: 47, stride: 6, penalty: 0.66, match_offset: -0.151,
      enough: 8, pilot_patch: 3, pilot_window: 21, pilot_decay: 0.341, pilot_window2: 21,
      pilot_decay2: 1, refinements: 4, refine_patch: 6, refine_group: 48, refine_stride: 6,
      refine_penalty: 1.24, feedback: 0.627, pixel_share: 0.3, chroma_penalty: 1.75}
    - {patch: 8, group: 64, window: 47, stride: 6, penalty: 0.648, match_offset: -0.12, enough: 8,
      pilot_patch: 3, pilot_window: 21, pilot_decay: 0.196, pilot_window2: 21, pilot_decay2: 1,
      refinements: 4, refine_patch: 6, refine_group: 48, refine_stride: 6, refine_penalty: 1.18,
      feedback: 0.7, pixel_share: 0.3, chroma_penalty: 2.89}
    volume:
    - {sigma_max: 14, patch: 4, group: 64, window: 15, stride: 3, penalty: 0.42, match_offset: -0.223,
      enough: 6, flat: 0, pilot_patch: 5, pilot_window: 5, pilot_decay: 0.342, pilot_window2: 5,
      pilot_decay2: 1.3, refinements: 4, refine_patch: 4, refine_group: 96, refine_stride: 4,
      refine_penalty: 2.15, feedback: 0.593}
    - {sigma_max: 35, patch: 4, group: 64, window: 15, stride: 3, penalty: 0.364, match_offset: -0.183,
      enough: 6, flat: 0, pilot_patch: 5, pilot_window: 5, pilot_decay: 0.261, pilot_window2: 5,
      pilot_decay2: 1.3, refinements: 4, refine_patch: 4, refine_group: 96, refine_stride: 4,
      refine_penalty: 1.78, feedback: 0.497}
    - {patch: 4, group: 64, window: 15, stride: 3, penalty: 0.496, match_offset: -0.144, enough: 6,
      flat: 0, pilot_patch: 5, pilot_window: 5, pilot_decay: 0.264, pilot_window2: 5, pilot_decay2: 1.3,
      refinements: 4, refine_patch: 4, refine_group: 96, refine_stride: 4, refine_penalty: 1.68,
      feedback: 0.493}
    temporal_grey:
    - {sigma_max: 14, patch: 7, group: 32, window: 31, stride: 6, penalty: 0.711, match_offset: -0.212,
      enough: 2.5, flat: 0, pilot_decay: 0.35, pilot_window2: 3, refinements: 4, refine_patch: 6,
      refine_group: 64, refine_window: 23, refine_stride: 6, refine_penalty: 1.63, refine_flat: 0,
      feedback: 0.693, patch_depth: 2, refine_depth: 1, window_depth: 13, still_decay: 0.15}
    - {sigma_max: 35, patch: 7, group: 32, window: 31, stride: 6, penalty: 0.701, match_offset: -0.25,
      enough: 2.5, flat: 0, pilot_decay: 0.35, pilot_window2: 3, refinements: 4, refine_patch: 6,
      refine_group: 64, refine_window: 23, refine_stride: 6, refine_penalty: 1.6, refine_flat: 0,
      feedback: 0.6, patch_depth: 2, refine_depth: 1, window_depth: 13, still_decay: 0.15}
    - {patch: 7, group: 32, window: 31, stride: 6, penalty: 0.9, match_offset: -0.25, enough: 2.5,
      flat: 0, pilot_decay: 0.35, pilot_window2: 3, refinements: 4, refine_patch: 6, refine_group: 64,
      refine_window: 23, refine_stride: 6, refine_penalty: 1.6, refine_flat: 0, feedback: 0.467,
      patch_depth: 2, refine_depth: 1, window_depth: 13, still_decay: 0.15}
    temporal_colour:
    - {sigma_max: 14, patch: 7, group: 32, window: 31, stride: 6, penalty: 0.77, match_offset: -0.238,
      enough: 2.5, flat: 0, pilot_patch: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 4,
      refine_patch: 6, refine_group: 64, refine_window: 23, refine_stride: 6, refine_penalty: 1.18,
      refine_flat: 0, feedback: 0.501, chroma_penalty: 1.8, patch_depth: 2, refine_depth: 1,
      window_depth: 13, still_decay: 0.15}
    - {sigma_max: 35, patch: 7, group: 32, window: 31, stride: 6, penalty: 0.9, match_offset: -0.25,
      enough: 2.5, flat: 0, pilot_patch: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 4,
      refine_patch: 6, refine_group: 64, refine_window: 23, refine_stride: 6, refine_penalty: 1.25,
      refine_flat: 0, feedback: 0.6, chroma_penalty: 1.8, patch_depth: 2, refine_depth: 1,
      window_depth: 13, still_decay: 0.15}
    - {patch: 7, group: 32, window: 31, stride: 6, penalty: 0.9, match_offset: -0.25, enough: 2.5,
      flat: 0, pilot_patch: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 4, refine_patch: 6,
      refine_group: 64, refine_window: 23, refine_stride: 6, refine_penalty: 1.25, refine_flat: 0,
      feedback: 0.6, chroma_penalty: 1.8, patch_depth: 2, refine_depth: 1, window_depth: 13,
      still_decay: 0.15}
    camera_grey:
    - {sigma_max: 3.5, patch: 8, group: 32, window: 23, stride: 4, penalty: 2.4, enough: 3,
      pilot_patch: 3, pilot_window: 3, pilot_decay: 6, pilot_window2: 1}
    - {sigma_max: 14, patch: 7, group: 96, window: 35, stride: 4, penalty: 4.5, enough: 9, pilot_patch: 3,
      pilot_window: 3, pilot_decay: 40, pilot_window2: 1, refinements: 1, refine_patch: 6,
      refine_group: 32, refine_stride: 4, refine_penalty: 0.9, feedback: 0.3, pixel_share: 0.3}
    - {patch: 8, group: 64, window: 11, stride: 4, penalty: 0.439, match_offset: -0.45, enough: 9,
      pilot_patch: 1, pilot_window: 3, pilot_decay: 0.6, pilot_decay2: 1.3, refinements: 1,
      refine_patch: 12, refine_group: 32, refine_window: 15, refine_stride: 4, refine_penalty: 0.764,
      feedback: 0.237}
    camera_colour:
    - {sigma_max: 1.5, patch: 6, group: 32, window: 55, stride: 4, penalty: 0.6, match_offset: -0.25,
      enough: 3, pilot_patch: 1, pilot_decay: 2.4, pilot_window2: 1, refinements: 1, refine_patch: 4,
      refine_group: 16, refine_window: 55, refine_stride: 4, refine_penalty: 0.7, feedback: 0.3,
      pixel_share: 0.3, chroma_penalty: 2.1}
    - {sigma_max: 5.5, patch: 6, group: 32, window: 55, stride: 4, penalty: 0.44, match_offset: -0.25,
      enough: 3, pilot_patch: 1, pilot_window: 3, pilot_decay: 1.2, pilot_window2: 1, refinements: 2,
      refine_patch: 4, refine_group: 16, refine_window: 55, refine_stride: 4, refine_penalty: 0.8,
      feedback: 0.4, pixel_share: 0.3, chroma_penalty: 2.1}
    - {patch: 7, group: 48, window: 23, stride: 4, penalty: 0.6, match_offset: -0.5, enough: 3,
      pilot_patch: 3, pilot_window: 3, pilot_decay: 0.4, pilot_window2: 3, pilot_decay2: 1.4,
      refinements: 1, refine_patch: 6, refine_group: 32, refine_window: 27, refine_stride: 4,
      refine_penalty: 1.4, feedback: 0.33, chroma_weight: 0.5, chroma_penalty: 1.9}
    coarse_grey:
    - {sigma_max: 9, patch: 6, group: 32, window: 31, stride: 3, penalty: 1.02, match_offset: -0.357,
      enough: 10, pilot_patch: 5, pilot_decay: 0.411, pilot_decay2: 1.04, refinements: 1,
      refine_patch: 8, refine_group: 32, refine_window: 31, refine_stride: 3, refine_penalty: 1.34,
      feedback: 0.3}
    - {sigma_max: 20, patch: 8, group: 32, window: 31, stride: 3, penalty: 0.65, match_offset: -0.325,
      enough: 10, flat: 0.03, pilot_patch: 7, pilot_decay: 0.443, pilot_soften: 0.0613, pilot_window2: 3,
      pilot_decay2: 1.35, refinements: 1, refine_patch: 6, refine_group: 32, refine_window: 23,
      refine_stride: 3, refine_penalty: 1.91, refine_flat: 0.06, feedback: 0.292}
    - {sigma_max: 35, patch: 8, group: 32, window: 31, stride: 3, penalty: 0.602, match_offset: -0.29,
      enough: 10, flat: 0.03, pilot_patch: 7, pilot_decay: 0.469, pilot_soften: 0.11, pilot_window2: 3,
      pilot_decay2: 1.16, refinements: 1, refine_patch: 7, refine_group: 32, refine_window: 23,
      refine_stride: 3, refine_penalty: 2.21, refine_flat: 0.06, feedback: 0.244}
    - {sigma_max: 65, patch: 10, group: 32, window: 31, stride: 3, penalty: 0.418, match_offset: -0.323,
      enough: 10, flat: 0.03, pilot_patch: 9, pilot_decay: 0.369, pilot_soften: 0.0673, pilot_window2: 5,
      pilot_decay2: 0.778, refinements: 1, refine_patch: 8, refine_group: 32, refine_window: 31,
      refine_stride: 3, refine_penalty: 3.68, refine_flat: 0.06, feedback: 0.199}
    - {patch: 10, group: 32, window: 31, stride: 3, penalty: 0.646, match_offset: -0.275,
      enough: 10, flat: 0.0626, pilot_patch: 9, pilot_decay: 0.252, pilot_window2: 5, pilot_decay2: 0.627,
      refinements: 1, refine_patch: 8, refine_group: 32, refine_window: 31, refine_stride: 3,
      refine_penalty: 3.6, refine_flat: 0.103, feedback: 0.151}
