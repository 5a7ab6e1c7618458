# The tables are written by benchmarks/tune.py, but for the camera ones.
version: 1
description: The least time that still clearly beats other NL-means tools
extends: balanced
method: gnlm
video_method: mctf
methods:
  mctf:
    temporal_grey:
    - {neighbours: 4, tracking: quick, pilot_grids: 1, grids: 2, finish: none}
  lpca:
    grey:
    - {patch: 5, group: 12, window: 11, stride: 5}
    volume:
    - {patch: 3, group: 16, window: 5, stride: 3}
  ordering:
    all: {paths: 5, window: 11, window2: 15}
  gnlm:
    grey:
    - {sigma_max: 9, patch: 5, window: 9, decay: 0.891, bias: 1.07, patch2: 3, window2: 3,
      decay2: 1.73, search: star, soften: 0.051}
    - {sigma_max: 20, patch: 7, window: 9, decay: 0.631, bias: 2.12, patch2: 3, window2: 3,
      decay2: 1.43, search: star, soften: 0.0851}
    - {sigma_max: 35, patch: 7, window: 9, decay: 0.595, bias: 2.2, patch2: 3, window2: 3,
      decay2: 1.3, search: star, soften: 0.0901}
    - {sigma_max: 65, patch: 7, window: 9, decay: 0.455, bias: 2.46, patch2: 3, window2: 5,
      decay2: 0.791, search: star, soften: 0.162}
    - {patch: 7, window: 9, decay: 0.347, bias: 2.87, patch2: 3, window2: 5, decay2: 0.709,
      search: star, soften: 0.242}
    colour:
    - {sigma_max: 9, patch: 3, window: 9, decay: 0.861, bias: 0.717, patch2: 3, window2: 5,
      decay2: 0.915, search: star, soften: 0.0903, chroma_weight: 2.26, chroma_decay: 2.38}
    - {sigma_max: 20, patch: 3, window: 9, decay: 0.615, bias: 2.07, patch2: 3, window2: 5,
      decay2: 1.14, search: star, soften: 0.087, chroma_weight: 0.481, chroma_decay: 2.61}
    - {sigma_max: 35, patch: 3, window: 9, decay: 0.575, bias: 2.27, patch2: 3, window2: 5,
      decay2: 1.15, search: star, soften: 0.122, chroma_weight: 0.314, chroma_decay: 2.92}
    - {sigma_max: 65, patch: 3, window: 9, decay: 0.461, bias: 2.69, patch2: 3, window2: 5,
      decay2: 1.1, search: star, soften: 0.161, chroma_weight: 0.178, chroma_decay: 4.01}
    - {patch: 5, window: 9, decay: 0.233, bias: 2.89, patch2: 3, window2: 5, decay2: 0.473,
      search: star, soften: 0.153, chroma_weight: 0.0834, chroma_decay: 6.48}
    volume:
    - {sigma_max: 9, patch: 3, window: 5, decay: 0.601, patch2: 3, window2: 3, decay2: 2.58}
    - {sigma_max: 20, patch: 3, window: 5, decay: 0.426, patch2: 3, window2: 3, decay2: 2.6}
    - {sigma_max: 35, patch: 3, window: 5, decay: 0.431, patch2: 3, window2: 3, decay2: 2.36}
    - {sigma_max: 65, patch: 3, window: 5, decay: 0.555, patch2: 3, window2: 3, decay2: 2.09}
    - {patch: 3, window: 5, decay: 1.31, patch2: 3, window2: 3, decay2: 1.04}
  nlm:
    grey:
    - {sigma_max: 9, patch: 3, window: 9, decay: 1.04, center: one, bias: 2.22}
    - {sigma_max: 20, patch: 5, window: 9, decay: 0.453, center: max, bias: 2.58}
    - {sigma_max: 35, patch: 7, window: 9, decay: 0.484, center: max, bias: 2.32}
    - {sigma_max: 65, patch: 11, window: 9, decay: 0.411, center: max, bias: 2.25}
    - {patch: 11, window: 9, decay: 0.538, center: max, bias: 2.02}
    colour:
    - {sigma_max: 9, patch: 3, window: 9, decay: 0.243, center: max, bias: 3.03}
    - {sigma_max: 20, patch: 3, window: 9, decay: 0.564, center: max, bias: 2.48}
    - {sigma_max: 35, patch: 3, window: 9, decay: 0.524, center: max, bias: 2.43}
    - {sigma_max: 65, patch: 5, window: 9, decay: 0.443, center: max, bias: 2.23}
    - {patch: 5, window: 9, decay: 0.506, center: max, bias: 2.11}
    volume:
    - {sigma_max: 9, patch: 3, window: 5, decay: 1.32, aggregation: pixel, center: max, bias: 2.29}
    - {sigma_max: 20, patch: 3, window: 5, decay: 0.659, aggregation: pixel, center: max,
      bias: 2.68}
    - {sigma_max: 35, patch: 3, window: 5, decay: 0.73, aggregation: pixel, center: max, bias: 2.46}
    - {sigma_max: 65, patch: 3, window: 5, decay: 1.14, aggregation: pixel, center: max, bias: 2.35}
    - {patch: 3, window: 5, decay: 0.495, aggregation: pixel, center: max, bias: 4.01}
  inlm:
    grey:
    - {sigma_max: 9, patch: 5, window: 9, decay: 0.574, center: max, bias: 2.73, mean_ratio: 0.92,
      mean_slack: 2.16, variance_ratio: 0.734, threshold: 7.94, gradient_angle: 180}
    - {sigma_max: 20, patch: 5, window: 9, decay: 0.797, center: max, bias: 2.05, mean_ratio: 1.0,
      mean_slack: 2.13, variance_ratio: 0.63, threshold: 6.25, gradient_angle: 180}
    - {sigma_max: 35, patch: 5, window: 9, decay: 0.839, center: max, bias: 2.14, mean_ratio: 0.936,
      mean_slack: 1.92, variance_ratio: 0.66, threshold: 4.93, gradient_angle: 180}
    - {sigma_max: 65, patch: 5, window: 9, decay: 0.884, center: max, bias: 2.23, mean_ratio: 0.952,
      mean_slack: 1.54, variance_ratio: 0.555, threshold: 4.27, gradient_angle: 180}
    - {patch: 9, window: 9, decay: 0.817, center: one, bias: 2.16, mean_ratio: 0.918, mean_slack: 0.925,
      variance_ratio: 0.287, threshold: 26.9, gradient_angle: 180}
    colour:
    - {sigma_max: 9, patch: 3, window: 9, decay: 0.809, center: max, bias: 2.03, mean_ratio: 0.785,
      mean_slack: 1.54, variance_ratio: 0.519, threshold: 7.63, gradient_angle: 180}
    - {sigma_max: 20, patch: 3, window: 9, decay: 0.752, center: max, bias: 2.43, mean_ratio: 1.0,
      mean_slack: 2.5, variance_ratio: 0.5, threshold: 6.68, gradient_angle: 180}
    - {sigma_max: 35, patch: 3, window: 9, decay: 0.839, center: max, bias: 2.34, mean_ratio: 0.952,
      mean_slack: 1.94, variance_ratio: 0.495, threshold: 5.03, gradient_angle: 180}
    - {sigma_max: 65, patch: 3, window: 9, decay: 0.684, center: max, bias: 2.63, mean_ratio: 1.0,
      mean_slack: 1.6, variance_ratio: 0.387, threshold: 5.94, gradient_angle: 180}
    - {patch: 5, window: 9, decay: 0.715, center: max, bias: 2.15, mean_ratio: 0.863, mean_slack: 1.43,
      variance_ratio: 0.321, threshold: 6.02, gradient_angle: 180}
    volume:
    - {sigma_max: 9, patch: 3, window: 5, decay: 1.25, center: max, bias: 5.0, mean_ratio: 0.941,
      mean_slack: 2.12, variance_ratio: 0.51, threshold: 5.7, gradient_angle: 180}
    - {sigma_max: 20, patch: 3, window: 5, decay: 1.18, center: max, bias: 2.57, mean_ratio: 1.0,
      mean_slack: 2.18, variance_ratio: 0.538, threshold: 5.09, gradient_angle: 180}
    - {sigma_max: 35, patch: 3, window: 5, decay: 1.42, center: max, bias: 2.36, mean_ratio: 1.0,
      mean_slack: 1.9, variance_ratio: 0.4, threshold: 4.44, gradient_angle: 180}
    - {sigma_max: 65, patch: 3, window: 5, decay: 1.26, center: max, bias: 3.24, mean_ratio: 0.89,
      mean_slack: 2.05, variance_ratio: 0.41, threshold: 4.95, gradient_angle: 180}
    - {patch: 3, window: 5, decay: 2.53, center: max, bias: 2.67, mean_ratio: 1.0, mean_slack: 2.75,
      variance_ratio: 0.388, threshold: 6.79, gradient_angle: 180}
  ridge:
    grey:
    - {sigma_max: 9, patch: 6, group: 16, window: 15, stride: 6, penalty: 1.21, match_offset: -0.22,
      pilot_patch: 7, pilot_decay: 0.39, pilot_decay2: 1.16}
    - {sigma_max: 20, patch: 8, group: 16, window: 15, stride: 6, penalty: 0.911, match_offset: -0.203,
      pilot_patch: 7, pilot_decay: 0.459, pilot_decay2: 1.11}
    - {sigma_max: 35, patch: 8, group: 16, window: 15, stride: 6, penalty: 0.888, match_offset: -0.198,
      pilot_patch: 7, pilot_decay: 0.48, pilot_decay2: 1.02}
    - {sigma_max: 65, patch: 8, group: 16, window: 15, stride: 6, penalty: 1.09, match_offset: -0.198,
      pilot_patch: 7, pilot_decay: 0.449, pilot_decay2: 0.998}
    - {patch: 8, group: 16, window: 15, stride: 6, penalty: 2.92, match_offset: -0.204, pilot_patch: 7,
      pilot_decay: 0.438, pilot_decay2: 0.684}
    colour:
    - {sigma_max: 9, patch: 6, group: 16, window: 15, stride: 6, penalty: 0.74, match_offset: -0.143,
      pilot_patch: 3, pilot_decay: 0.43, pilot_decay2: 1.23, refine_patch: 6, chroma_penalty: 3.19}
    - {sigma_max: 20, patch: 7, group: 16, window: 15, stride: 6, penalty: 0.983, match_offset: -0.381,
      pilot_patch: 3, pilot_decay: 0.259, pilot_decay2: 1.03, refine_patch: 6, chroma_penalty: 2.87}
    - {sigma_max: 35, patch: 7, group: 16, window: 15, stride: 6, penalty: 0.832, match_offset: -0.297,
      pilot_patch: 3, pilot_decay: 0.266, pilot_decay2: 1.09, refine_patch: 6, chroma_penalty: 3.14}
    - {sigma_max: 65, patch: 8, group: 16, window: 15, stride: 6, penalty: 0.727, match_offset: -0.375,
      pilot_patch: 3, pilot_decay: 0.323, pilot_decay2: 1.02, refine_patch: 6, chroma_penalty: 4.83}
    - {patch: 8, group: 16, window: 15, stride: 6, penalty: 1.16, match_offset: -0.282, pilot_patch: 5,
      pilot_decay: 0.262, pilot_decay2: 0.725, refine_patch: 6, chroma_penalty: 7.35}
    temporal_grey:
    - {sigma_max: 14, patch: 8, group: 16, window: 15, stride: 8, penalty: 1.26, match_offset: -0.368,
      enough: 1, flat: 0.1, pilot_window: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 1,
      refine_patch: 8, refine_group: 32, refine_window: 15, refine_stride: 8, refine_penalty: 2.08,
      refine_flat: 0.1, feedback: 0.389, patch_depth: 2, refine_depth: 1, window_depth: 5,
      still_decay: 0.15}
    - {sigma_max: 35, patch: 8, group: 16, window: 15, stride: 8, penalty: 1.04, match_offset: -0.353,
      enough: 1, flat: 0.1, pilot_window: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 1,
      refine_patch: 8, refine_group: 32, refine_window: 15, refine_stride: 8, refine_penalty: 2.79,
      refine_flat: 0.1, feedback: 0.323, patch_depth: 2, refine_depth: 1, window_depth: 5,
      still_decay: 0.15}
    - {patch: 8, group: 16, window: 15, stride: 8, penalty: 1.18, match_offset: -0.373, enough: 1,
      flat: 0.1, pilot_window: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 1, refine_patch: 8,
      refine_group: 32, refine_window: 15, refine_stride: 8, refine_penalty: 4.14, refine_flat: 0.1,
      feedback: 0.204, patch_depth: 2, refine_depth: 1, window_depth: 5, still_decay: 0.15}
    temporal_colour:
    - {sigma_max: 14, patch: 8, group: 16, window: 15, stride: 8, penalty: 0.889, match_offset: -0.396,
      enough: 1, flat: 0.1, pilot_patch: 3, pilot_window: 3, pilot_decay: 0.35, pilot_window2: 3,
      refinements: 1, refine_patch: 8, refine_group: 32, refine_window: 15, refine_stride: 8,
      refine_penalty: 1.78, refine_flat: 0.1, feedback: 0.302, chroma_penalty: 1.8, patch_depth: 2,
      refine_depth: 1, window_depth: 5, still_decay: 0.15}
    - {sigma_max: 35, patch: 8, group: 16, window: 15, stride: 8, penalty: 0.856, match_offset: -0.43,
      enough: 1, flat: 0.1, pilot_patch: 3, pilot_window: 3, pilot_decay: 0.35, pilot_window2: 3,
      refinements: 1, refine_patch: 8, refine_group: 32, refine_window: 15, refine_stride: 8,
      refine_penalty: 1.89, refine_flat: 0.1, feedback: 0.329, chroma_penalty: 1.8, patch_depth: 2,
      refine_depth: 1, window_depth: 5, still_decay: 0.15}
    - {patch: 8, group: 16, window: 15, stride: 8, penalty: 0.99, match_offset: -0.365, enough: 1,
      flat: 0.1, pilot_patch: 3, pilot_window: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 1,
      refine_patch: 8, refine_group: 32, refine_window: 15, refine_stride: 8, refine_penalty: 2.1,
      refine_flat: 0.1, feedback: 0.315, chroma_penalty: 1.8, patch_depth: 2, refine_depth: 1,
      window_depth: 5, still_decay: 0.15}
