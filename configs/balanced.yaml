# The tables are written by benchmarks/tune.py.
version: 1
description: Near the best quality, in about the time that others need for plain NL-means
method: ridge
methods:
  ridge:
    colour:
    - {sigma_max: 35, patch: 6, group: 32, window: 31, stride: 6, penalty: 0.765, match_offset: -0.266,
      pilot_patch: 3, pilot_decay: 0.28, pilot_decay2: 0.868, refinements: 1, refine_patch: 6,
      refine_group: 32, refine_stride: 5, refine_penalty: 0.307, feedback: 0.352, pixel_share: 0,
      chroma_penalty: 1.76}
    grey:
    - {sigma_max: 35, patch: 8, group: 32, window: 31, stride: 6, penalty: 0.447, match_offset: -0.327,
      pilot_patch: 5, pilot_decay: 0.345, pilot_decay2: 1.18, refinements: 1, refine_patch: 8,
      refine_group: 32, refine_stride: 5, refine_penalty: 0.262, feedback: 0.197, pixel_share: 0}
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
    - {sigma_max: 20, patch: 3, window: 15, decay: 0.524, center: max, bias: 2.34}
    - {sigma_max: 35, patch: 3, window: 11, decay: 0.514, center: max, bias: 2.41}
    - {sigma_max: 65, patch: 5, window: 15, decay: 0.409, center: max, bias: 2.19}
    - {patch: 5, window: 11, decay: 0.373, center: max, bias: 2.21}
    volume:
    - {sigma_max: 20, patch: 5, window: 7, decay: 0.429, center: max, bias: 2.19}
