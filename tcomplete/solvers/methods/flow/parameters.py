"""The tuned numbers of `flow`. Brightness runs from 0 to 1, and a blur is a Gaussian's σ."""

# ----- How much work is done
ROUNDS = {"fast": 1, "normal": 2, "best": 4}  # of measuring the flow and filling along it
NEAR_FRAMES = 12  # A hole more frames than this from every wanted gap is only inpainted.
THREADED_AREA = 20_000  # pixels. On smaller boxes, threads only wait for the GIL.
LARGE_HOLE = 4000  # pixels in its box. If a larger one stays in place, one way of its flow will do.
LARGE_FRAME = 500_000  # pixels. Larger frames are searched whole at half the resolution.

# ----- Holes
LOST_SHARE = 0.1  # A frame that shows less than this share of what the best one shows is lost.
RING = 5  # pixels around a hole on which a prediction is checked
RESOLUTION = 1e-3  # the least difference in brightness that counts; a quarter of an 8-bit step
HOT_PIXELS = 0.1  # per cent at each end that the range of the brightness leaves out
BLUR = 2.5  # pixels over which detail, edges and errors are taken to be alike

# ----- Inpainting from one frame
ISOTROPY = 0.025  # the share of an edge's strength that counts in every direction
FLAT = 1e-5  # a squared gradient below which the picture has no direction
MISMATCH = 0.1  # the difference in brightness between the ends of a line that halves its weight
SMOOTHING = 1.5  # pixels of blur, which hides the streaks of single lines

# ----- Measuring the flow
CELL = 4  # pixels. A flow is kept as a grid, with one vector for each square of this side.
CONTEXT = 32  # pixels around a box in which its content is sought
THUMBNAIL = 1500  # pixels in the pictures from which the camera's motion is found
DEEP = 28  # pixels. The middle of a deeper hole depends only on the coarse motion around it.
STIFFNESS = 0.3  # the weight of the flow's total variation against the change in brightness
EDGE = 120.0  # by which a gradient of the brightness makes the flow stiffer along it than across
LEAST_CHANGE = 0.01  # of the brightness: a smaller one is noise
LEAST_SLOPE = 0.03  # of the brightness or of the flow, a pixel: a smaller one counts by its square
POOR_MATCH = 0.035  # a mean difference in brightness that calls for a finer search, or a cut
CUT_MARGIN = 0.15  # by which a cut's change in contrast exceeds the correlation of its edges

# ----- Filling along the flow
UNCHECKED = 0.01  # the weight of a ring's misfit where its source was filled and not observed
ERROR_CORRELATION = 0.35  # between the error of one step and that of the steps before it
INPAINTED_WEIGHT = 0.2  # of the inpainting, against a prediction with the same variance
FILL_TRUST = 0.5  # of a perfect fill, against an observed pixel, when the flow is measured again
BRIDGED_SHARE = 0.7  # of a hole that both neighbours must show, for it to be interpolated from them
DAMPING = 0.8  # the share of its speed that extrapolated motion keeps from frame to frame

# ----- Dust and dropouts
DUST_CONTRAST = 0.06  # by which a spot exceeds both other frames, in a clip without noise
DUST_OVER_NOISE = 3  # In a noisy one, it must be this many times their usual difference.
DUST_ENERGY = 0.02  # the least sum of its squared excess; less is not worth the time
DUST_MARGIN = 8  # pixels around a spot in which the motion is judged
DUST_SPREAD = 0.8  # the share of a spot whose brightness says how even it is
EVEN = 0.005  # the difference in brightness within an opaque spot; about one 8-bit step
DUST_EVIDENCE = 40_000  # Spots that stand out less are more often a fast limb than dust.
LIKENESS = 0.7  # the share of an even spot that other frames must show, for a thing that moves
RING_WEIGHT = 1.5  # The share of its ring that looks alike counts against it, so edges fail.
FASTEST = 8  # times its own width that such a thing travels in a frame, without blurring away
SWERVE = 3  # pixels a frame by which its speed may change,
SWERVE_SHARE = 0.1  # and this share of the speed besides
