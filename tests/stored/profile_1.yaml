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
