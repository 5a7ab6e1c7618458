# The tables are written by benchmarks/tune.py, but for the camera ones.
version: 1
description: Near the best quality, in about the time that others need for plain NL-means
method: ridge
video_method: mctf
methods:
  mctf:
    temporal_grey:
    - {neighbours: 10, pilot_grids: 3, grids: 4, passes: 2}
  lpca:
    grey:
    - {patch: 5, group: 24, window: 21, stride: 4}
    volume:
    - {patch: 3, group: 32, window: 9, stride: 3}
  ridge:
    colour:
    - {sigma_max: 9, patch: 6, group: 32, window: 31, stride: 6, penalty: 0.687, match_offset: -0.339,
      enough: 3, flat: 0.0626, pilot_patch: 3, pilot_decay: 0.325, pilot_window2: 3, pilot_decay2: 1.21,
      refinements: 1, refine_patch: 5, refine_group: 32, refine_window: 23, refine_stride: 7,
      refine_penalty: 1.73, refine_flat: 0.122, feedback: 0.298, chroma_penalty: 1.65}
    - {sigma_max: 20, patch: 6, group: 32, window: 31, stride: 6, penalty: 0.552, match_offset: -0.465,
      enough: 3, flat: 0.0712, pilot_patch: 3, pilot_decay: 0.397, pilot_window2: 3, pilot_decay2: 1.26,
      refinements: 1, refine_patch: 5, refine_group: 32, refine_window: 23, refine_stride: 7,
      refine_penalty: 1.73, refine_flat: 0.12, feedback: 0.342, chroma_penalty: 1.64}
    - {sigma_max: 35, patch: 7, group: 32, window: 31, stride: 6, penalty: 0.604, match_offset: -0.365,
      enough: 3, flat: 0.0577, pilot_patch: 3, pilot_decay: 0.225, pilot_window2: 3, pilot_decay2: 1.14,
      refinements: 1, refine_patch: 5, refine_group: 32, refine_window: 23, refine_stride: 7,
      refine_penalty: 1.58, refine_flat: 0.125, feedback: 0.304, chroma_penalty: 1.85}
    - {sigma_max: 65, patch: 8, group: 32, window: 31, stride: 6, penalty: 0.553, match_offset: -0.34,
      enough: 3, flat: 0.0841, pilot_patch: 5, pilot_decay: 0.0795, pilot_window2: 3, pilot_decay2: 1.15,
      refinements: 1, refine_patch: 5, refine_group: 32, refine_window: 23, refine_stride: 7,
      refine_penalty: 1.73, refine_flat: 0.154, feedback: 0.255, chroma_penalty: 1.82}
    - {patch: 8, group: 32, window: 31, stride: 6, penalty: 0.321, match_offset: -0.335, enough: 3,
      flat: 0.088, pilot_patch: 5, pilot_decay: 0.155, pilot_window2: 3, pilot_decay2: 1.16,
      refinements: 1, refine_patch: 5, refine_group: 32, refine_window: 23, refine_stride: 7,
      refine_penalty: 5.48, refine_flat: 0.0922, feedback: 0.14, chroma_penalty: 2.13}
    grey:
    - {sigma_max: 9, patch: 6, group: 32, window: 31, stride: 6, penalty: 1.02, match_offset: -0.357,
      enough: 10, pilot_patch: 5, pilot_decay: 0.411, pilot_decay2: 1.04, refinements: 1,
      refine_patch: 8, refine_group: 32, refine_window: 31, refine_stride: 5, refine_penalty: 1.34,
      feedback: 0.3}
    - {sigma_max: 20, patch: 8, group: 32, window: 31, stride: 6, penalty: 0.65, match_offset: -0.325,
      enough: 4, flat: 0.03, pilot_patch: 7, pilot_decay: 0.443, pilot_soften: 0.0613, pilot_window2: 3,
      pilot_decay2: 1.35, refinements: 1, refine_patch: 6, refine_group: 32, refine_window: 23,
      refine_stride: 7, refine_penalty: 1.91, refine_flat: 0.06, feedback: 0.292}
    - {sigma_max: 35, patch: 8, group: 32, window: 31, stride: 6, penalty: 0.602, match_offset: -0.29,
      enough: 3, flat: 0.03, pilot_patch: 7, pilot_decay: 0.469, pilot_soften: 0.11, pilot_window2: 3,
      pilot_decay2: 1.16, refinements: 1, refine_patch: 7, refine_group: 32, refine_window: 23,
      refine_stride: 7, refine_penalty: 2.21, refine_flat: 0.06, feedback: 0.244}
    - {sigma_max: 65, patch: 10, group: 32, window: 31, stride: 6, penalty: 0.418, match_offset: -0.323,
      enough: 10, flat: 0.03, pilot_patch: 9, pilot_decay: 0.369, pilot_soften: 0.0673, pilot_window2: 5,
      pilot_decay2: 0.778, refinements: 1, refine_patch: 8, refine_group: 32, refine_window: 31,
      refine_stride: 7, refine_penalty: 3.68, refine_flat: 0.06, feedback: 0.199}
    - {patch: 10, group: 32, window: 31, stride: 6, penalty: 0.646, match_offset: -0.275,
      enough: 10, flat: 0.0626, pilot_patch: 9, pilot_decay: 0.252, pilot_window2: 5, pilot_decay2: 0.627,
      refinements: 1, refine_patch: 8, refine_group: 32, refine_window: 31, refine_stride: 7,
      refine_penalty: 3.6, refine_flat: 0.103, feedback: 0.151}
    volume:
    - {sigma_max: 14, patch: 4, group: 64, window: 13, stride: 4, penalty: 0.221, match_offset: -0.319,
      enough: 4, flat: 0.04, pilot_patch: 5, pilot_window: 5, pilot_decay: 0.301, pilot_window2: 5,
      pilot_decay2: 1.3, refinements: 2, refine_patch: 4, refine_group: 64, refine_stride: 4,
      refine_penalty: 3.76, feedback: 0.324}
    - {sigma_max: 35, patch: 4, group: 64, window: 13, stride: 4, penalty: 0.174, match_offset: -0.242,
      enough: 4, flat: 0.04, pilot_patch: 5, pilot_window: 5, pilot_decay: 0.399, pilot_window2: 5,
      pilot_decay2: 1.3, refinements: 2, refine_patch: 4, refine_group: 64, refine_stride: 4,
      refine_penalty: 3.77, feedback: 0.307}
    - {patch: 4, group: 64, window: 13, stride: 4, penalty: 0.152, match_offset: -0.165, enough: 4,
      flat: 0.04, pilot_patch: 5, pilot_window: 5, pilot_decay: 0.19, pilot_window2: 5, pilot_decay2: 1.3,
      refinements: 2, refine_patch: 4, refine_group: 64, refine_stride: 4, refine_penalty: 3.89,
      feedback: 0.323}
    temporal_grey:
    - {sigma_max: 14, patch: 7, group: 32, window: 23, stride: 6, penalty: 0.841, match_offset: -0.241,
      enough: 2.5, flat: 0.05, pilot_decay: 0.35, pilot_window2: 3, refinements: 2, refine_patch: 6,
      refine_group: 32, refine_window: 15, refine_stride: 6, refine_penalty: 2.09, refine_flat: 0.05,
      feedback: 0.46, patch_depth: 2, refine_depth: 1, window_depth: 11, still_decay: 0.15}
    - {sigma_max: 35, patch: 7, group: 32, window: 23, stride: 6, penalty: 1.09, match_offset: -0.168,
      enough: 2.5, flat: 0.05, pilot_decay: 0.35, pilot_window2: 3, refinements: 2, refine_patch: 6,
      refine_group: 32, refine_window: 15, refine_stride: 6, refine_penalty: 2.05, refine_flat: 0.05,
      feedback: 0.373, patch_depth: 2, refine_depth: 1, window_depth: 11, still_decay: 0.15}
    - {patch: 7, group: 32, window: 23, stride: 6, penalty: 0.924, match_offset: -0.198, enough: 2.5,
      flat: 0.05, pilot_decay: 0.35, pilot_window2: 3, refinements: 2, refine_patch: 6, refine_group: 32,
      refine_window: 15, refine_stride: 6, refine_penalty: 3.09, refine_flat: 0.05, feedback: 0.23,
      patch_depth: 2, refine_depth: 1, window_depth: 11, still_decay: 0.15}
    temporal_colour:
    - {sigma_max: 14, patch: 7, group: 32, window: 23, stride: 6, penalty: 0.655, match_offset: -0.252,
      enough: 2.5, flat: 0.05, pilot_patch: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 2,
      refine_patch: 6, refine_group: 32, refine_window: 15, refine_stride: 6, refine_penalty: 1.71,
      refine_flat: 0.05, feedback: 0.432, chroma_penalty: 1.8, patch_depth: 2, refine_depth: 1,
      window_depth: 11, still_decay: 0.15}
    - {sigma_max: 35, patch: 7, group: 32, window: 23, stride: 6, penalty: 0.665, match_offset: -0.252,
      enough: 2.5, flat: 0.05, pilot_patch: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 2,
      refine_patch: 6, refine_group: 32, refine_window: 15, refine_stride: 6, refine_penalty: 1.74,
      refine_flat: 0.05, feedback: 0.454, chroma_penalty: 1.8, patch_depth: 2, refine_depth: 1,
      window_depth: 11, still_decay: 0.15}
    - {patch: 7, group: 32, window: 23, stride: 6, penalty: 0.691, match_offset: -0.23, enough: 2.5,
      flat: 0.05, pilot_patch: 3, pilot_decay: 0.35, pilot_window2: 3, refinements: 2, refine_patch: 6,
      refine_group: 32, refine_window: 15, refine_stride: 6, refine_penalty: 1.71, refine_flat: 0.05,
      feedback: 0.388, chroma_penalty: 1.8, patch_depth: 2, refine_depth: 1, window_depth: 11,
      still_decay: 0.15}
    camera_grey:
    - {sigma_max: 3.5, patch: 8, group: 32, window: 23, stride: 8, penalty: 1.5, enough: 0.35,
      flat: 0.05, pilot_patch: 3, pilot_window: 3, pilot_decay: 6, pilot_window2: 1}
    - {sigma_max: 14, patch: 8, group: 32, window: 23, stride: 8, penalty: 1.5, enough: 0.35,
      flat: 0.05, pilot_patch: 3, pilot_window: 3, pilot_decay: 20, pilot_window2: 1}
    - {patch: 8, group: 32, window: 23, stride: 6, penalty: 0.8, match_offset: -0.3, enough: 1,
      flat: 0.1, pilot_patch: 5, pilot_window: 3, pilot_decay: 0.6, pilot_window2: 3, pilot_decay2: 1.3,
      refinements: 1, refine_patch: 8, refine_group: 32, refine_window: 15, refine_stride: 8,
      refine_penalty: 1.5, refine_flat: 0.1, feedback: 0.32}
    camera_colour:
    - {sigma_max: 5.5, patch: 7, group: 32, window: 31, stride: 7, penalty: 0.8, match_offset: -0.25,
      enough: 0.4, flat: 0.07, pilot_patch: 3, pilot_window: 3, pilot_decay: 1.2, pilot_window2: 1,
      chroma_penalty: 2.1}
    - {patch: 6, group: 32, window: 23, stride: 6, penalty: 0.6, match_offset: -0.35, enough: 1,
      flat: 0.1, pilot_patch: 3, pilot_window: 3, pilot_decay: 0.4, pilot_window2: 3, pilot_decay2: 1.4,
      refinements: 1, refine_patch: 6, refine_group: 32, refine_window: 15, refine_stride: 6,
      refine_penalty: 1.4, refine_flat: 0.05, feedback: 0.33, chroma_penalty: 1.9}
  gnlm:
    grey:
    - {sigma_max: 9, patch: 5, window: 21, decay: 0.55, patch2: 3, window2: 11, decay2: 1.17}
    - {sigma_max: 20, patch: 7, window: 7, decay: 0.584, patch2: 3, window2: 11, decay2: 1.05}
    - {sigma_max: 35, patch: 7, window: 7, decay: 0.539, patch2: 3, window2: 15, decay2: 1.03}
    - {sigma_max: 65, patch: 9, window: 7, decay: 0.433, patch2: 3, window2: 21, decay2: 0.981}
    - {patch: 9, window: 7, decay: 0.399, patch2: 3, window2: 21, decay2: 1.25}
    colour:
    - {sigma_max: 9, patch: 3, window: 21, decay: 0.487, patch2: 3, window2: 15, decay2: 0.941,
      chroma_weight: 1.06, chroma_decay: 1.83}
    - {sigma_max: 20, patch: 3, window: 7, decay: 0.427, patch2: 3, window2: 21, decay2: 1.01,
      chroma_weight: 0.682, chroma_decay: 1.65}
    - {sigma_max: 35, patch: 3, window: 7, decay: 0.414, patch2: 3, window2: 21, decay2: 1.08,
      chroma_weight: 0.547, chroma_decay: 1.65}
    - {sigma_max: 65, patch: 3, window: 7, decay: 0.425, patch2: 3, window2: 21, decay2: 1.11,
      chroma_weight: 0.36, chroma_decay: 1.68}
    - {patch: 5, window: 7, decay: 0.386, patch2: 3, window2: 21, decay2: 1.18, chroma_weight: 0.368,
      chroma_decay: 1.78}
    volume:
    - {sigma_max: 9, patch: 5, window: 5, decay: 0.434, patch2: 3, window2: 7, decay2: 1.43}
    - {sigma_max: 20, patch: 5, window: 5, decay: 0.335, patch2: 3, window2: 7, decay2: 1.28}
    - {sigma_max: 35, patch: 5, window: 5, decay: 0.242, patch2: 3, window2: 7, decay2: 1.34}
    - {sigma_max: 65, patch: 5, window: 5, decay: 0.185, patch2: 3, window2: 7, decay2: 1.42}
    - {patch: 5, window: 5, decay: 0.328, patch2: 3, window2: 7, decay2: 1.61}
  nlm:
    grey:
    - {sigma_max: 9, patch: 3, window: 21, decay: 0.835, center: one, bias: 2.32}
    - {sigma_max: 20, patch: 5, window: 11, decay: 0.432, center: max, bias: 2.52}
    - {sigma_max: 35, patch: 9, window: 11, decay: 0.466, center: max, bias: 2.25}
    - {sigma_max: 65, patch: 9, window: 11, decay: 0.501, center: max, bias: 2.1}
    - {patch: 9, window: 15, decay: 0.439, center: max, bias: 2.16}
    colour:
    - {sigma_max: 9, patch: 3, window: 21, decay: 0.242, center: max, bias: 2.81}
    - {sigma_max: 20, patch: 3, window: 21, decay: 0.54, center: max, bias: 2.23}
    - {sigma_max: 35, patch: 3, window: 21, decay: 0.54, center: max, bias: 2.14}
    - {sigma_max: 65, patch: 5, window: 21, decay: 0.326, center: max, bias: 2.26}
    - {patch: 7, window: 21, decay: 0.318, center: max, bias: 2.05}
    volume:
    - {sigma_max: 9, patch: 3, window: 7, decay: 1.03, aggregation: pixel, center: max, bias: 2.19}
    - {sigma_max: 20, patch: 5, window: 11, decay: 0.532, aggregation: pixel, center: max,
      bias: 2.08}
    - {sigma_max: 35, patch: 5, window: 11, decay: 0.437, aggregation: pixel, center: max,
      bias: 2.17}
    - {sigma_max: 65, patch: 5, window: 7, decay: 0.536, aggregation: pixel, center: max,
      bias: 2.02}
    - {patch: 5, window: 7, decay: 0.664, aggregation: pixel, center: max, bias: 2.07}
  inlm:
    grey:
    - {sigma_max: 9, patch: 3, window: 21, decay: 0.825, center: max, bias: 2.71, mean_ratio: 1.0,
      mean_slack: 1.79, variance_ratio: 0.337, threshold: 6.85, gradient_angle: 90}
    - {sigma_max: 20, patch: 5, window: 15, decay: 0.717, center: max, bias: 2.38, mean_ratio: 0.949,
      mean_slack: 2.0, variance_ratio: 0.61, threshold: 6.0, gradient_angle: 90}
    - {sigma_max: 35, patch: 5, window: 15, decay: 0.867, center: max, bias: 2.14, mean_ratio: 0.924,
      mean_slack: 1.84, variance_ratio: 0.628, threshold: 4.1, gradient_angle: 90}
    - {sigma_max: 65, patch: 5, window: 15, decay: 0.837, center: one, bias: 2.23, mean_ratio: 0.943,
      mean_slack: 1.29, variance_ratio: 0.549, threshold: 5.44, gradient_angle: 90}
    - {patch: 7, window: 21, decay: 0.765, center: max, bias: 2.31, mean_ratio: 1.0, mean_slack: 1.37,
      variance_ratio: 0.803, threshold: 3.82, gradient_angle: 90}
    colour:
    - {sigma_max: 9, patch: 3, window: 21, decay: 0.772, center: max, bias: 1.89, mean_ratio: 0.704,
      mean_slack: 1.32, variance_ratio: 0.552, threshold: 7.23, gradient_angle: 180}
    - {sigma_max: 20, patch: 3, window: 21, decay: 0.838, center: max, bias: 2.31, mean_ratio: 1.0,
      mean_slack: 2.2, variance_ratio: 0.51, threshold: 6.75, gradient_angle: 90}
    - {sigma_max: 35, patch: 3, window: 15, decay: 0.801, center: max, bias: 2.4, mean_ratio: 1.0,
      mean_slack: 1.84, variance_ratio: 0.494, threshold: 6.28, gradient_angle: 90}
    - {sigma_max: 65, patch: 3, window: 15, decay: 0.847, center: max, bias: 2.41, mean_ratio: 1.0,
      mean_slack: 1.4, variance_ratio: 0.524, threshold: 3.67, gradient_angle: 90}
    - {patch: 5, window: 21, decay: 0.503, center: max, bias: 2.26, mean_ratio: 0.951, mean_slack: 1.26,
      variance_ratio: 0.442, threshold: 6.24, gradient_angle: 90}
    volume:
    - {sigma_max: 9, patch: 3, window: 7, decay: 3.27, center: max, bias: 1.35, mean_ratio: 1.0,
      mean_slack: 2.44, variance_ratio: 0.505, threshold: 5.43, gradient_angle: 90}
    - {sigma_max: 20, patch: 3, window: 7, decay: 1.22, center: max, bias: 2.54, mean_ratio: 1.0,
      mean_slack: 1.98, variance_ratio: 0.642, threshold: 4.53, gradient_angle: 90}
    - {sigma_max: 35, patch: 3, window: 7, decay: 1.07, center: max, bias: 2.93, mean_ratio: 0.996,
      mean_slack: 1.61, variance_ratio: 0.475, threshold: 3.76, gradient_angle: 90}
    - {sigma_max: 65, patch: 5, window: 7, decay: 0.744, center: max, bias: 2.09, mean_ratio: 0.989,
      mean_slack: 1.29, variance_ratio: 0.434, threshold: 5.97, gradient_angle: 90}
    - {patch: 5, window: 7, decay: 0.952, center: max, bias: 2.29, mean_ratio: 1.0, mean_slack: 1.52,
      variance_ratio: 0.404, threshold: 4.77, gradient_angle: 90}
  ordering:
    grey:
    - {sigma_max: 9, paths: 10, dead_end: nearby, patch: 7, window: 21, smooth_below: 1.2,
      epsilon: 10.0, smooth_span: 9, edge_span: 5, smooth_gamma: 3.3, edge_gamma: 0.808, patch2: 4,
      window2: 61, smooth_below2: 1.1, epsilon2: 1000.0, smooth_span2: 33, edge_span2: 3,
      smooth_gamma2: 0.4995, edge_gamma2: 1.59}
    - {sigma_max: 20, paths: 10, dead_end: nearby, patch: 7, window: 21, smooth_below: 1.2,
      epsilon: 10.0, smooth_span: 9, edge_span: 5, smooth_gamma: 3.3, edge_gamma: 0.838, patch2: 4,
      window2: 61, smooth_below2: 1.1, epsilon2: 1000.0, smooth_span2: 33, edge_span2: 3,
      smooth_gamma2: 0.4065, edge_gamma2: 1.995}
    - {sigma_max: 35, paths: 9, dead_end: nearby, patch: 12, window: 15, smooth_below: 1.1,
      epsilon: 100.0, smooth_span: 11, edge_span: 5, smooth_gamma: 4.1, edge_gamma: 1.05,
      patch2: 4, window2: 27, smooth_below2: 0.3, epsilon2: 10000000.0, smooth_span2: 51,
      edge_span2: 13, smooth_gamma2: 0.275, edge_gamma2: 0.475}
    - {sigma_max: 65, paths: 10, dead_end: nearby, patch: 16, window: 21, smooth_below: 1.1,
      epsilon: 100.0, smooth_span: 11, edge_span: 5, smooth_gamma: 5.0, edge_gamma: 5.51,
      patch2: 6, window2: 41, smooth_below2: 0.1, epsilon2: 1000.0, smooth_span2: 91, edge_span2: 19,
      smooth_gamma2: 0.375, edge_gamma2: 0.273}
    - {paths: 10, dead_end: nearby, patch: 16, window: 21, smooth_below: 1.1, epsilon: 100.0,
      smooth_span: 11, edge_span: 5, smooth_gamma: 5.0, edge_gamma: 5.48, patch2: 6, window2: 41,
      smooth_below2: 0.1, epsilon2: 1000.0, smooth_span2: 91, edge_span2: 19, smooth_gamma2: 0.1965,
      edge_gamma2: 0.2745}
    colour:
    - {sigma_max: 9, paths: 10, dead_end: nearby, patch: 7, window: 21, smooth_below: 1.2,
      epsilon: 10.0, smooth_span: 9, edge_span: 5, smooth_gamma: 3.3, edge_gamma: 0.771, patch2: 4,
      window2: 61, smooth_below2: 1.1, epsilon2: 1000.0, smooth_span2: 33, edge_span2: 3,
      smooth_gamma2: 0.5415, edge_gamma2: 1.635}
    - {sigma_max: 20, paths: 10, dead_end: nearby, patch: 7, window: 21, smooth_below: 1.2,
      epsilon: 10.0, smooth_span: 9, edge_span: 5, smooth_gamma: 3.3, edge_gamma: 0.742, patch2: 4,
      window2: 61, smooth_below2: 1.1, epsilon2: 1000.0, smooth_span2: 33, edge_span2: 3,
      smooth_gamma2: 0.51, edge_gamma2: 2.01}
    - {sigma_max: 35, paths: 9, dead_end: nearby, patch: 12, window: 15, smooth_below: 1.1,
      epsilon: 100.0, smooth_span: 11, edge_span: 5, smooth_gamma: 4.1, edge_gamma: 0.726,
      patch2: 4, window2: 27, smooth_below2: 0.3, epsilon2: 10000000.0, smooth_span2: 51,
      edge_span2: 13, smooth_gamma2: 0.283, edge_gamma2: 0.494}
    - {sigma_max: 65, paths: 10, dead_end: nearby, patch: 16, window: 21, smooth_below: 1.1,
      epsilon: 100.0, smooth_span: 11, edge_span: 5, smooth_gamma: 5.0, edge_gamma: 5.47,
      patch2: 6, window2: 41, smooth_below2: 0.1, epsilon2: 1000.0, smooth_span2: 91, edge_span2: 19,
      smooth_gamma2: 0.27, edge_gamma2: 0.279}
    - {paths: 10, dead_end: nearby, patch: 16, window: 21, smooth_below: 1.1, epsilon: 100.0,
      smooth_span: 11, edge_span: 5, smooth_gamma: 5.0, edge_gamma: 5.49, patch2: 6, window2: 41,
      smooth_below2: 0.1, epsilon2: 1000.0, smooth_span2: 91, edge_span2: 19, smooth_gamma2: 0.186,
      edge_gamma2: 0.2445}
