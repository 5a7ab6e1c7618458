version: 1
description: The first paper's pixelwise filter
extends: paper
method: nlm
methods:
  nlm:
    # The paper's h = 10 sigma goes with a sum over 49 pixels; for their mean it is 10/7 sigma.
    all: {patch: 7, window: 21, decay: 1.4285714, bias: 0, aggregation: pixel, kernel: gaussian, center: max}
