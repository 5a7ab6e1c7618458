version: 1
description: The published tables, figure for figure
method: gnlm
# Rows marked "source: ours" go beyond what was published. docs/papers.md has the rules for them.
methods:
  # Buades, Coll and Morel's IPOL values. Luo's Table 1 repeats the first two grey rows.
  nlm:
    all: {center: max}
    grey:
      - {sigma_max: 15, patch: 3, window: 21, decay: 0.40}
      - {sigma_max: 30, patch: 5, window: 21, decay: 0.40}
      - {sigma_max: 45, patch: 7, window: 35, decay: 0.35}
      - {sigma_max: 75, patch: 9, window: 35, decay: 0.35}
      - {sigma_max: 100, patch: 11, window: 35, decay: 0.30}
      - {patch: 11, window: 35, decay: 0.30, source: ours}
    colour:
      - {sigma_max: 25, patch: 3, window: 21, decay: 0.55}
      - {sigma_max: 55, patch: 5, window: 35, decay: 0.40}
      - {sigma_max: 100, patch: 7, window: 35, decay: 0.35}
      - {patch: 7, window: 35, decay: 0.35, source: ours}
    volume:
      - {sigma_max: 30, patch: 3, window: 11, decay: 0.5, source: ours}
      - {patch: 5, window: 11, decay: 0.35, source: ours}
  # Luo, Pan and Nguyen, Table 1.
  gnlm:
    grey:
      - {sigma_max: 15, patch: 5, window: 21, decay: 0.5, patch2: 3, window2: 21, decay2: 1.3}
      - {sigma_max: 30, patch: 7, window: 21, decay: 0.4, patch2: 3, window2: 21, decay2: 1.0}
      - {sigma_max: 60, patch: 9, window: 21, decay: 0.35, patch2: 3, window2: 21, decay2: 0.9, source: ours}
      - {patch: 11, window: 21, decay: 0.3, patch2: 3, window2: 21, decay2: 0.9, source: ours}
    colour:
      - {sigma_max: 15, patch: 3, window: 21, decay: 0.5, patch2: 3, window2: 21, decay2: 1.3, source: ours}
      - {sigma_max: 30, patch: 5, window: 21, decay: 0.4, patch2: 3, window2: 21, decay2: 1.0, source: ours}
      - {patch: 7, window: 21, decay: 0.3, patch2: 3, window2: 21, decay2: 0.9, source: ours}
    volume:
      - {patch: 3, window: 7, decay: 0.5, patch2: 3, window2: 7, decay2: 1.0, source: ours}
  # Ram, Elad and Cohen, Table 1, for sigma 10, 25 and 50. Any other sigma takes the row that is
  # nearest in ratio: the limits are the geometric means.
  ordering:
    all: {paths: 10}
    grey:
      - {sigma_max: 15.8,
         patch: 7, window: 31, smooth_below: 1.2, epsilon: 10,
         smooth_span: 9, edge_span: 5, smooth_gamma: 3.3, edge_gamma: 1.7,
         patch2: 4, window2: 231, smooth_below2: 1.1, epsilon2: 1000,
         smooth_span2: 33, edge_span2: 3, smooth_gamma2: 0.4, edge_gamma2: 1.4}
      - {sigma_max: 35.4,
         patch: 12, window: 31, smooth_below: 1.1, epsilon: 100,
         smooth_span: 11, edge_span: 5, smooth_gamma: 4.1, edge_gamma: 1.7,
         patch2: 4, window2: 131, smooth_below2: 0.3, epsilon2: 10000000,
         smooth_span2: 71, edge_span2: 11, smooth_gamma2: 0.3, edge_gamma2: 0.5}
      - {patch: 16, window: 31, smooth_below: 1.1, epsilon: 100,
         smooth_span: 11, edge_span: 5, smooth_gamma: 5, edge_gamma: 5.5,
         patch2: 6, window2: 141, smooth_below2: 0.1, epsilon2: 1000,
         smooth_span2: 91, edge_span2: 19, smooth_gamma2: 0.2, edge_gamma2: 0.3}
  # Dhivya gives no values.
  inlm:
    all: {window: 15, center: max, mean_ratio: 0.9, gradient_angle: 90}
    grey:
      - {sigma_max: 10, patch: 3, decay: 0.8, variance_ratio: 0.4, threshold: 6, source: ours}
      - {sigma_max: 40, patch: 5, decay: 0.8, variance_ratio: 0.6, threshold: 5, source: ours}
      - {patch: 7, decay: 0.7, variance_ratio: 0.6, threshold: 4, source: ours}
    volume:
      - {patch: 3, window: 7, decay: 0.8, variance_ratio: 0.4, threshold: 5, source: ours}
    colour:
      - {sigma_max: 40, patch: 3, decay: 0.7, variance_ratio: 0.5, threshold: 5, source: ours}
      - {patch: 5, decay: 0.5, variance_ratio: 0.6, threshold: 4, source: ours}
