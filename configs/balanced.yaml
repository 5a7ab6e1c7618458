# The tables are written by benchmarks/tune.py.
version: 1
description: Near the best quality, in about the time that others need for plain NL-means
method: ridge
methods:
  ridge:
    colour:
    - {sigma_max: 9, patch: 6, group: 32, window: 31, stride: 6, penalty: 0.617, match_offset: -0.319,
      pilot_patch: 3, pilot_decay: 0.329, pilot_decay2: 1.14, refinements: 1, refine_patch: 5,
      refine_group: 32, refine_penalty: 1.32, feedback: 0.31, chroma_penalty: 1.7}
    - {sigma_max: 20, patch: 6, group: 32, window: 31, stride: 6, penalty: 0.533, match_offset: -0.43,
      pilot_patch: 3, pilot_decay: 0.357, pilot_decay2: 1.14, refinements: 1, refine_patch: 6,
      refine_group: 32, refine_penalty: 1.61, feedback: 0.363, chroma_penalty: 1.67}
    - {sigma_max: 35, patch: 7, group: 32, window: 31, stride: 6, penalty: 0.551, match_offset: -0.355,
      pilot_patch: 3, pilot_decay: 0.3, pilot_decay2: 1.07, refinements: 1, refine_patch: 6,
      refine_group: 32, refine_penalty: 1.28, feedback: 0.403, chroma_penalty: 1.91}
    - {sigma_max: 65, patch: 8, group: 32, window: 31, stride: 6, penalty: 0.542, match_offset: -0.358,
      pilot_patch: 3, pilot_decay: 0.129, pilot_decay2: 0.946, refinements: 1, refine_patch: 6,
      refine_group: 32, refine_penalty: 1.67, feedback: 0.326, chroma_penalty: 2.43}
    - {patch: 8, group: 32, window: 31, stride: 6, penalty: 0.333, match_offset: -0.336, pilot_patch: 5,
      pilot_decay: 0.204, pilot_decay2: 0.633, refinements: 1, refine_patch: 6, refine_group: 32,
      refine_penalty: 4.74, feedback: 0.174, chroma_penalty: 4.03}
    grey:
    - {sigma_max: 9, patch: 6, group: 32, window: 31, stride: 6, penalty: 1.02, match_offset: -0.357,
      pilot_patch: 5, pilot_decay: 0.411, pilot_decay2: 1.04, refinements: 1, refine_patch: 8,
      refine_group: 32, refine_penalty: 1.34, feedback: 0.3}
    - {sigma_max: 20, patch: 8, group: 32, window: 31, stride: 6, penalty: 0.519, match_offset: -0.283,
      pilot_patch: 7, pilot_decay: 0.393, pilot_decay2: 1.06, refinements: 1, refine_patch: 6,
      refine_group: 32, refine_penalty: 1.56, feedback: 0.344}
    - {sigma_max: 35, patch: 8, group: 32, window: 31, stride: 6, penalty: 0.649, match_offset: -0.26,
      pilot_patch: 7, pilot_decay: 0.389, pilot_decay2: 1.04, refinements: 1, refine_patch: 7,
      refine_group: 32, refine_penalty: 1.47, feedback: 0.276}
    - {sigma_max: 65, patch: 10, group: 32, window: 31, stride: 6, penalty: 0.638, match_offset: -0.286,
      pilot_patch: 9, pilot_decay: 0.355, pilot_decay2: 0.796, refinements: 1, refine_patch: 8,
      refine_group: 32, refine_penalty: 2.3, feedback: 0.198}
    - {patch: 10, group: 32, window: 31, stride: 6, penalty: 0.879, match_offset: -0.263,
      pilot_patch: 9, pilot_decay: 0.297, pilot_decay2: 0.55, refinements: 1, refine_patch: 8,
      refine_group: 32, refine_penalty: 4.06, feedback: 0.152}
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
    - {sigma_max: 35, paths: 10, dead_end: nearby, patch: 12, window: 15, smooth_below: 1.1,
      epsilon: 100.0, smooth_span: 11, edge_span: 5, smooth_gamma: 4.1, edge_gamma: 0.744,
      patch2: 4, window2: 27, smooth_below2: 0.3, epsilon2: 10000000.0, smooth_span2: 71,
      edge_span2: 11, smooth_gamma2: 0.4125, edge_gamma2: 0.6765}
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
    - {sigma_max: 35, paths: 10, dead_end: nearby, patch: 12, window: 15, smooth_below: 1.1,
      epsilon: 100.0, smooth_span: 11, edge_span: 5, smooth_gamma: 4.1, edge_gamma: 0.795,
      patch2: 4, window2: 27, smooth_below2: 0.3, epsilon2: 10000000.0, smooth_span2: 71,
      edge_span2: 11, smooth_gamma2: 0.39, edge_gamma2: 0.5625}
    - {sigma_max: 65, paths: 10, dead_end: nearby, patch: 16, window: 21, smooth_below: 1.1,
      epsilon: 100.0, smooth_span: 11, edge_span: 5, smooth_gamma: 5.0, edge_gamma: 5.47,
      patch2: 6, window2: 41, smooth_below2: 0.1, epsilon2: 1000.0, smooth_span2: 91, edge_span2: 19,
      smooth_gamma2: 0.27, edge_gamma2: 0.279}
    - {paths: 10, dead_end: nearby, patch: 16, window: 21, smooth_below: 1.1, epsilon: 100.0,
      smooth_span: 11, edge_span: 5, smooth_gamma: 5.0, edge_gamma: 5.49, patch2: 6, window2: 41,
      smooth_below2: 0.1, epsilon2: 1000.0, smooth_span2: 91, edge_span2: 19, smooth_gamma2: 0.186,
      edge_gamma2: 0.2445}
