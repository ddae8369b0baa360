"""The drivers' tuned constants. None changes an optimum or the meaning of a gap.

Each is marked with how it was set:

measured  on whole fits; `python -m asv_bench.tuning` tries it at half and double on the race's
timed     on the kernels alone, or on data larger than the race's
limit     a bound on memory, on work or on a step, which the race's problems seldom or never meet
rounding  from the precision of float64
"""

# Working sets.
#: The first has up to so many features, or the root of X's non-zeros if that is more. (measured)
FIRST_WORKING_SET = 600
#: A later one is up to this many times the support, or adds as many as the first. (measured)
WORKING_SET_GROWTH = 8.0
#: Features whose gradient is at this share of its threshold are taken along. (measured)
NEAR_THRESHOLD = 0.7
#: A set with more than this share of the features is not worth its copy. (limit)
GREATEST_WORKING_SHARE = 0.7
#: The copy of its columns is at most this, or `COPY_SHARE` of X if that is more. (limit)
COPY_BYTES, COPY_SHARE = 64 << 20, 0.5
#: So many coefficients outgrow the cache. Leaving them out pays even if the copy keeps most
#: entries, as on text, so there it may be as large as a float32 X becomes in float64. (limit)
MANY_COEFFICIENTS, WIDE_COPY_SHARE = 100_000, 1.5
#: A round ends when a step gains this share of what the round has: if the set is known to lack
#: features, and if it lacked none when it was chosen. (measured)
ROUND_SHARE_LACKING, ROUND_SHARE_COMPLETE = 0.25, 0.03
#: A coefficient costs a fit the time and memory of copying so many entries of X. (measured)
ENTRIES_PER_COEFFICIENT = 12.0
#: Columns are merged only if X has about so many entries, and loses this share of them. (measured)
LEAST_STORED_TO_MERGE, LEAST_MERGED_SHARE = 200_000, 0.25

# Packed copies.
#: With fewer non-zeros than this, the caches hold enough of a plain copy. (timed)
LEAST_STORED_TO_PACK = 1 << 24
#: Packing costs as much as it saves in so many stages. (timed)
STAGES_TO_REPAY_PACKING = 5.0
#: A batch costs this share if each thread reads only its own run of packed rows. (timed)
OWN_RUN_SHARE = 0.8
#: The least goal, as a share of the objective, that values in float32 can lead to. (rounding)
FINEST_ON_ROUNDED_COPY = 1e-8
#: If so many checks fail on a final set, its rounded values may be the cause. (limit)
CHECKS_ON_ROUNDED_COPY = 3

# Continuation, in multiples of the penalty.
#: The least that is worth a first solve on wide data, and the greatest factor between two. (timed)
LEAST_FIRST_LEVEL, LEVEL_STEP = 100.0, 2.0
#: The least on dense rows, whose passes are dear, unless Newton steps come first. (timed)
LEAST_DENSE_LEVEL = 3.0
#: With fewer rows than this for each feature, a penalty that is so weak lets them separate. (timed)
ROWS_TO_SEPARATE, LEAST_LEVEL_TO_SEPARATE = 10.0, 300.0
#: Beyond this the penalty is as good as none. (rounding)
GREATEST_LEVEL = 1e12
#: The tolerance of each. Newton steps gain digits cheaply, and need the right support. (timed)
LEVEL_TOL, LEVEL_TOL_BY_NEWTON = 1e-4, 1e-6
#: A scale within this factor of the last one needs no levels between them. (limit)
WARM_START_RATIO = 3.0

# Stopping.
#: After a check that failed, the estimate must be this much smaller for the next. (measured)
CHECK_BACKOFF = 0.7
#: Checks may take as many passes as the steps have, and so many more. (limit)
PASSES_FOR_CHECKS = 600.0
#: A run has stalled after so many steps, or half of all, in which neither the objective fell nor
#: the error shrank to `STALL_SHARE`. (limit)
STALL_STEPS, STALL_SHARE = 30, 0.8
#: A P₀ or an error counts as zero below this share of what it is compared with. (rounding)
NEGLIGIBLE = 1e-6
#: Objectives that are closer than this, relatively, are compared by their gradients. (rounding)
CLOSE_OBJECTIVES = 1e-9
#: Damping can hide most of what the intercept and the controls would gain. So what is seen of that
#: may be only this share of the goal; on a path without controls, the second. (rounding)
FREE_SHARE, FREE_SHARE_ON_PATH = 1e-11, 1e-8
#: The descent rests after so many steps that each gain under this share of the goal. (limit)
REST_STEPS, REST_SHARE = 3, 1e-3
#: If the gradient is then still large, or the rows may separate, a Newton step may promise only
#: this share of the goal: a tail of the loss ends the step early, and can hide more. (limit)
TAIL_SHARE = 1e-4
#: A gradient is exact to about so many roundings. (rounding)
GRADIENT_ROUNDINGS = 30.0
#: A penalty this faint beside its column's curvature may drown in the gradient's error. (rounding)
FAINT = 1e-9
#: Controls are exact only as far as Newton steps can see, so no gap beside them is put below this
#: share of the goal. (limit)
LEAST_GAP_SHARE = 0.9
#: An `init` whose loss is this many times P₀ is dropped: where a loss is straight, the way back
#: from it is long. (limit)
HOPELESS_START = 1e3
#: Thresholds this many times larger hold every selected coefficient at zero. (limit)
PINNING = 1e60

# Stopping without a proof.
#: The recent steps are this share of all, and at least so many. (measured)
RECENT_SHARE, LEAST_RECENT_STEPS = 0.25, 2
#: They may have gained this many times the goal. (measured)
RECENT_EXCESS = 2.0
#: So many features, each with as much to gain as the best, may share a flat direction. (measured)
SLIDING_FEATURES = 4.0

# The exact intercept.
#: Its Newton steps end when one would gain less than this share of the loss. (rounding)
EXACT_GAIN = 1e-24
#: The most such steps, and the most trials in each. (limit)
MOST_EXACT_STEPS = 100
#: Just enough of the loss's stand-in curvature to keep them finite. (rounding)
EXACT_SAFEGUARD = 1e-9

# The schedule.
#: A Newton step is due when stages have cost, or will cost, this many times as much. (measured)
NEWTON_ADVANTAGE = 2.0
#: The stages that any run on all features needs; a quadratic's one Newton step saves more.
#: (measured)
LEAST_STAGES, LEAST_STAGES_OF_QUADRATIC = 2.0, 8.0
#: With so many rows a feature only half count: there a stage saves several Hessians. (measured)
TALL = 10.0
#: A stage's cost in passes, until one has run. (measured)
PASSES_PER_STAGE = 2.5
#: Each failed Newton step doubles the wait for the next, up to this factor. (limit)
MOST_BACKOFF = 16.0
#: Convergence rests on the stages, so one follows after so many Newton steps. (limit)
MOST_IN_A_ROW = 12
#: The stages to come are foreseen once one gains less than this share of the objective, and up to
#: so many. (measured)
NEAR_OPTIMUM, MOST_STAGES_AHEAD = 0.02, 30.0

# Newton steps.
#: The most coefficients in a Hessian. (limit)
MOST_COEFFICIENTS = 3000
#: Entries whose gradient is at this share of its threshold join a Hessian with those beyond it, at
#: most as many as it has, or else so many. (measured)
NEAR_MEMBERSHIP, LEAST_JOINING = 0.8, 40
#: All entries of a Gram matrix up to this size join at once. (measured)
SMALL_GRAM = 400
#: The further factors that a step takes under the norms of groups. (timed)
REFACTORISATIONS = 2.0
#: The steps run on a dense copy of rows with at most so many entries for all outputs, where a
#: margin counts for so many. (timed)
SMALL, ENTRIES_PER_MARGIN = 1 << 17, 30
#: The most steps in a run to the goal, and the passes' worth that it may spend. (limit)
MOST_FACTORISED_STEPS, PASSES_PER_RUN = 50, 40.0
#: The most passes over the reduced rows in one step in the rows' span. (limit)
PASSES_IN_ROW_SPACE = 200.0
#: The fits over which a `Design` is taken to spread the cost of its Gram matrix. (limit)
USES_OF_DESIGN = 10.0
#: The share of the loss's stand-in curvature in a Hessian: as a rule, and at least. (measured)
USUAL_SAFEGUARD, LEAST_SAFEGUARD = 1e-4, 1e-8
#: The share by which its diagonal is raised: at first, and at least. (rounding)
FIRST_DAMPING, LEAST_DAMPING = 1e-10, 1e-13
#: The same for a ridge regression, at first and for each row of the matrix. (rounding)
FIRST_RIDGE_DAMPING = 1e-17
#: The error of a multinomial's Hessian, as a share of the columns' mean squares. (rounding)
CANCELLATION = 1e-14
#: The trials of a line search, and the range of each as a share of the last. (limit)
MOST_TRIALS, LEAST_SHORTENING, GREATEST_SHORTENING = 8, 1e-3, 0.4

# Paths.
#: The grid of a ridge allows for the units of each column that is at least this full. (limit)
COMMON_FILL = 0.1
#: What stages would spend on a scale, in passes: at least, and for each factor e by which the scale
#: falls. The compiled loop follows a path while it spends less. (measured)
PASSES_PER_SCALE, PASSES_PER_LOG_STEP = 10.0, 60.0
#: The passes of each fit that a Gram matrix is worth. (measured)
PASSES_SPARED_BY_GRAM = 3.0
#: Wide data is copied by columns for so many scales or more, and up to this size. (limit)
SCALES_FOR_COPY, MOST_BYTES_BY_COLUMNS = 5, 1 << 30
#: Folds keep Gram matrices, together as large as this many of the largest Hessians. (limit)
FOLDS_OF_LARGEST = 5
#: A sum of such matrices' terms is used only if it is this share of them or more. (rounding)
LEAST_KEPT_SHARE = 1e-5
#: Solutions are extrapolated if the scale's logarithm falls by less than this. (measured)
LONGEST_TREND_STEP = 0.2

# Newton steps by conjugate gradients.
#: The passes that a step counts for, at least: if a few full columns are collinear,
#: and if not. Stages then do more with a pass, above all under a penalty. (measured)
PASSES_WITH_BLOCK, PASSES_WITHOUT_GAP, PASSES_WITH_GAP = 20, 60, 400
#: For that, a column is full from this share of the rows, and so many are few. (limit)
FULL_SHARE, FEW_COLUMNS = 0.9, 100
#: They are collinear if those before it explain all but this share of one. (limit)
COLLINEAR = 1e-2
#: The most products in a step, or twice those of the last. (limit)
MOST_PRODUCTS = 100
#: The share of its square to which the residual is cut, at least. (measured)
FORCING = 1e-2
#: The preconditioner's block may cost this many passes, or this much in any case. (measured)
BLOCK_PASSES, CHEAP_BLOCK = 4.0, 2e7
#: A column joins it if its term alone would make the objective so many times larger. (limit)
CANCELLING = 1e6
#: The share of the columns' mean squares by which the preconditioner is raised. (rounding)
PRECONDITIONER_DAMPING = 1e-12
#: The squared residual that the gradient's rounding then leaves, over the loss. (rounding)
RESIDUAL_FLOOR = 1e-18
#: The step length from which a direction counts as flat. (rounding)
FLAT_LENGTH = 1e14
#: After a step that had to be shortened, the stand-in's share is this many times larger. (measured)
SAFEGUARD_GROWTH = 30.0

# Newton steps on the coefficients that drift.
#: One is due after so many stages, once a stage gains less than this share of the goal. (measured)
DRIFT_STAGES, DRIFT_SHARE = 5, 0.3
#: It may cost this many passes. (measured)
DRIFT_PASSES = 3.0
#: After one that has not paid, the wait is this many times longer. (measured)
DRIFT_GROWTH = 1.4

# The stages' step size, as a multiple of the limit that the noise sets in theory.
#: The first multiple, below which only a discarded stage goes. (measured)
USUAL_MULTIPLE = 4.5
#: It changes by (gain / expected gain) to this power. (measured)
STEP_RESPONSE = 0.35
#: The greatest multiple, and the greatest factor of one change. (limit)
GREATEST_MULTIPLE, GREATEST_STEP_FACTOR = 64.0, 3.0
#: A discarded stage costs the momentum, so stay this far below its step, and return at this rate.
#: (measured)
STEP_RETREAT, STEP_RECOVERY = 0.7, 1.1
#: With so many degrees of freedom a row, a ridge fit's first stage has no variance reduction, and a
#: multiple that is so many times greater. (measured)
PLAIN_FREEDOM, PLAIN_LENGTHENING = 0.1, 2.5
#: The share of the step 1 / L that the batches are kept small enough to stay under. (measured)
STABLE_SHARE = 0.5

# The stages' momentum, result and draws.
#: With a guarded step, the outer momentum is damped less than by the theory's γ* ≥ 3. (measured)
GAMMA = 2.0
#: A stage returns the mean of its iterates at these shares of its length. (measured)
TAIL = (0.7, 0.85, 1.0)
#: Each row counts as having at least this share of the mean curvature: it may gain some. (measured)
CURVATURE_FLOOR = 0.1
#: Among so many rows a drawn one lies in no cache, so they are drawn in runs of neighbours: up to
#: so long, and from at least so many places. (timed)
MANY_ROWS, LONGEST_RUN, LEAST_STRATA = 250_000, 8, 16

# Stages in single precision.
#: They end once one changes the objective by less than this share. (rounding)
LEAST_ROUGH_GAIN = 1e-11
#: The objective and the greatest column's mean square must be within this factor of 1. (rounding)
RANGE_IN_SINGLE = 1e14

# The stages' metric.
#: A column is centred if its mean holds this share of its mean square. It is then at least as
#: full, so rows stay sparse. Dense rows have nothing to lose, and all their columns are. (limit)
CENTRED_SHARE = 0.5
#: What the intercept's column adds to the mean squared row norm. (measured)
INTERCEPT_SHARE = 0.1
#: Without L1, one step for all has the cheapest kernel; it is kept unless so much worse. (limit)
TOLERATED_LOSS = 4.0
#: The stages before the steps are first focused. (measured)
FIRST_FOCUS_PERIOD = 4.0
#: That restarts the momentum, which a hard problem needs, so each period is longer. (timed)
FOCUS_PERIOD_GROWTH = 1.4

# The stages' plan.
#: A batch's rows should cost this many times what a batch costs in any case. (measured)
AMORTISATION = 20.0
#: The first batch size allows for a curvature L of at least this share of L̄. (measured)
LEAST_PLANNED_CURVATURE = 0.02
#: Threads must promise to cut a batch's cost to this share, as theirs is least certain. (timed)
WORTHWHILE = 0.8
#: The most entries in the lazy kernel's tables. (limit)
MOST_TABLE_ENTRIES = 1 << 24
#: For more, the kernel's state is freed after each stage, to make room for the full pass. (limit)
MOST_KEPT_COEFFICIENTS = 1 << 20

# Full-gradient steps.
#: They replace the stages if all rows cost no more than so many calls of the prox: a user's,
#: and that of the built-in groups. (timed)
OWN_PROXES_PER_PASS, GROUP_PROXES_PER_PASS = 20.0, 120.0
#: The iterations that a gap costs, and the fewest between two gaps. (timed)
ITERATIONS_PER_GAP, LEAST_ITERATIONS = 5, 15
#: The step size grows by this factor in each iteration. Once it is too long, it falls to this share
#: of what the curvature allows. (timed)
FULL_STEP_GROWTH, FULL_STEP_RETREAT = 1.1, 0.8
#: A move that overshot is tried again with a shorter step so often, before a restart. (timed)
MOST_RETRIES = 2
#: Features whose steps lie within this factor get the same, which makes the prox cheaper. (limit)
UNIFORM_STEPS = 1.5

# Problems that share their stages.
#: The most in a group, and the memory that the groups in hand may take. (limit)
MOST_SHARING, SHARING_BYTES = 256, 1 << 30
#: The memory that the Gram matrix of many targets may take. (limit)
MOST_BYTES_OF_GRAM = 1 << 31
#: The rounding of its entries, as a share of the products of their columns' norms. (rounding)
GRAM_ROUNDING = 64 * 2.0**-52
#: Ridges that share a factor are refined until they change by this share, or so often. (rounding)
REFINED_SHARE, MOST_REFINEMENTS = 1e-10, 22
#: A problem gets a copy of its rows if no more than this share of all have weight. (measured)
GREATEST_COPIED_SHARE = 0.75
#: Under different penalties they share stages only if a mean column has so many entries. (timed)
LEAST_STORED_TO_SWEEP = 50
#: So many problems pay for a copy of X's usable columns, if those are at most this share. (timed)
LEAST_TO_NARROW, GREATEST_NARROWED_SHARE = 4, 0.5
#: Fewer than this gain too little from sharing. (measured)
LEAST_SHARING = 3
#: The passes of the first round, and those after which a problem goes on alone. (measured)
FIRST_SHARED_ROUND, MOST_SHARED_PASSES = 30.0, 100.0
#: A round ends when the mean gap is at this share of the goal. (measured)
SHARED_TOLERANCE = 0.5
#: A problem whose working set has less than this share of the features is better alone. (measured)
OWN_WORKING_SHARE = 0.25
#: Threads take groups of their own if X has so many entries, and cut one into parts this large.
#: (measured)
LEAST_STORED_FOR_WORKERS, LEAST_FOR_A_WORKER = 200_000, 8
#: What Newton's method costs a problem alone, in first steps. (measured)
NEWTON_STEPS_ALONE = 3.0

# Costs, in nanoseconds. Only their ratios matter. (timed, on the kernels alone)
PER_BATCH = 800.0
PER_ROW = 70.0
PER_ENTRY = {"sweep": 4.0, "lazy": 10.0, "ridge": 6.0}
PER_DENSE_ENTRY, PER_DENSE_PRODUCT = 0.7, 0.25  # the second for each output
PER_SWEPT_FEATURE = 1.5
PER_STALE_FEATURE = 30.0
PER_MISS, UNCACHED_COEFFICIENTS = 30.0, 1e6  # of a batch's feature, if there are so many
PER_PYTHON_CALL = 25_000.0
#: For each coefficient in a user's prox: if that is separable, and if not, as when it sorts.
PER_SEPARABLE_ENTRY, PER_COUPLED_ENTRY = 5.0, 40.0
PER_GROUPED_ENTRY = 10.0  # in the prox of the built-in groups
PER_ITERATION = 40_000.0  # of a full-gradient step, which spares a pass its `PER_PASS`
PER_PASS = 300_000.0
PER_COEFFICIENT = 20.0
PER_MEETING = 1_200.0  # for each doubling of the threads
PER_EXCHANGED_NUMBER = 4.0
PER_NEWTON_CALL, PER_SMALL_CALL = 30_000.0, 12_000.0
COST_OF_CHECK = 400_000.0  # of finding the exact intercept, beyond a pass
#: A row's share of a Hessian: for a pair of its non-zeros; or, copied out in a block, for an entry
#: and for a pair of entries.
PER_PAIR, PER_COPIED_ENTRY, PER_BLOCK_PAIR = 1.2, 1.0, 0.02
#: For each entry of a Hessian: to store it, to solve with it, and, times its size, to factorise it.
PER_HESSIAN_ENTRY, PER_SOLVED_ENTRY, PER_FACTORED = 8.0, 1.0, 0.012
