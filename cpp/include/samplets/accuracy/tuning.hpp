#pragma once

#include <array>

#include "samplets/core/types.hpp"

// The constants that were found by trial. Each has its reason, and in brackets what to measure it
// on: a job of bench/run.py, or a folder of tests. Those marked "speed" decide only what a result
// costs, since it is checked afterwards. Those marked "accuracy" decide what a check lets through;
// after changing one, run scripts/sweep and the tests. Sizes of tiles and batches, which follow
// from caches, stay beside their loops.
namespace samplets::detail::tuning {

/// A constant that differs between one or two dimensions, and more.
template <class Value>
struct ByDimension {
  Value flat, solid;

  constexpr Value operator()(Index dimension) const { return dimension < 3 ? flat : solid; }
};

// ---- Checks

/// Rows drawn for an exact check. They fix a mean square to about 10 %, at a twentieth of the cost
/// of a fast sum. [fits; accuracy]
inline constexpr Index checked_rows = 256;

/// Vectors of random signs for a Frobenius norm; eight fill a vector register. [matrix; accuracy]
inline constexpr Index frobenius_probes = 8;

/// The share of those rows that is drawn by risk, the rows that are certain for each kind of risk,
/// and the sources from which ridges are sought. The even rest still fixes a mean square to about
/// 12 %. [tests/accuracy; accuracy]
inline constexpr double risky_share = 0.375;
inline constexpr Index riskiest_rows = 4;
inline constexpr Index ridge_sources = 8;

/// A call with few targets checks this many rows or more, and one in so many: about the cost of its
/// treecode at a million sources. [tests/accuracy; accuracy]
inline constexpr Index least_checked_rows = 16;
inline constexpr Index targets_per_checked_row = 16;

/// The points of a grid from which its checked rows are drawn. [tests/lattice; accuracy]
inline constexpr Index grid_sample = 1 << 15;

/// A sum passes with this multiple of the error that it aims at, so that few are made twice. An
/// operator aims at the second share of rtol, and passes at the third, which leaves room for the
/// scatter of the check. [fits, tests/accuracy; accuracy]
inline constexpr double sum_leeway = 1.6;
inline constexpr double operator_aim = 0.5;
inline constexpr double operator_margin = 0.7;

/// Attempt k aims tightening^k below what the excess asks, since errors fall in steps, and has made
/// progress if it leaves this share of the excess. [tests/accuracy; speed]
inline constexpr int attempts = 4;
inline constexpr double tightening = 0.2;
inline constexpr double progress = 0.7;

// ---- The far field of irregular clusters

/// The least distance of a partner, in diameters of the cluster, at which its interpolation is
/// worth measuring. Nearer ones need ranks that cost more than a split. A matrix is applied more
/// often than it is built, and so tries harder. [fits, matrix; speed]
inline constexpr double multipole_gap = 0.5;
inline constexpr double treecode_gap = 0.4;
inline constexpr double matrix_gap = 0.2;

/// Corners and nearest places err most, but stand for little of a block, so they count this much in
/// its mean square. [tests/multipole; speed]
inline constexpr double worst_place_weight = 0.1;

/// The size of a leaf at which direct sums and interpolation balance. [fits; speed]
inline constexpr ByDimension<Index> multipole_leaf{64, 128};

/// Up to this size, the smaller ranks of the halves of a cluster do not make up for their number.
/// [fits; speed]
inline constexpr ByDimension<Index> direct_block{256, 640};

/// Larger clusters are always halved; smaller ones if the ranks seen nearby are within this share
/// of their size. [fits; speed]
inline constexpr Index always_halved = 512;
inline constexpr double halving_rank_share = 0.4;

/// Up to this size, taking moments from the points is cheaper than a change of box. [fits; speed]
inline constexpr ByDimension<Index> direct_moments{256, 512};

/// What entries of eight digits cost a block, relative to its largest: interpolation weights
/// amplify their rounding several times. [tests/interpolation; speed]
inline constexpr double eight_digit_error = 3e-8;

// ---- The lattice; arrays are by dimension

/// In direct entries of the exponential kernel: a translation at the usual accuracy, a multiply-add
/// of any, and making the translations at all. [fits; speed]
inline constexpr std::array<double, 3> usual_translation{20, 120, 700};
inline constexpr std::array<double, 3> translation_flop{0.1, 0.1, 0.2};
inline constexpr std::array<double, 3> operator_entries{1e5, 1e6, 2e7};

/// Splitting a pair that touches costs so many entries, and so many translations. [fits; speed]
inline constexpr double split_entries = 500;
inline constexpr std::array<double, 3> split_translations{4, 18, 64};

/// What an entry costs more with each further column, and with slopes. [fits, grids; speed]
inline constexpr double column_cost = 0.15;
inline constexpr double slope_cost = 1.6;

/// A plan is made anew if translations are this much dearer or cheaper than it expected. [fits;
/// speed]
inline constexpr double replanning = 2;

/// Direct entries per site in the finest cells, beyond which irregular clusters do better. [speed]
inline constexpr double crowded_entries = 2000;

/// Making the translations of a level costs about as much as applying so many, which earns a coarse
/// level its share of the error. [fits; speed]
inline constexpr std::array<double, 3> level_translations{300, 3000, 20000};

/// The error in one cell may be this many times the root mean square that is allowed, so that it
/// cannot gather in a few rows. [tests/accuracy; accuracy]
inline constexpr double worst_cell = 4;

/// The slope of a translation's error, in units of that error per radius; and how much larger its
/// terms are on the worst part of a cell than on the whole. [tests/lattice; speed]
inline constexpr ByDimension<double> slope_gain{6, 3};
inline constexpr double passing_gain = 3;

/// What a direct entry of eight and of seven digits errs by, relative to the largest.
/// [tests/lattice; speed]
inline constexpr double near_eight_digits = 5e-9;
inline constexpr double near_seven_digits = 8e-8;

/// What the lattice is asked for, given the tolerance of an entry or the error of a sum. It errs by
/// about half of that, and more in three dimensions, where more cells err alike. [fits; speed]
inline constexpr ByDimension<double> lattice_slack{1.3, 0.85};
inline constexpr double lattice_aim = 0.8;

/// A factor of a product counts as of low rank up to this many weights per point, and this rank.
/// [surveys; speed]
inline constexpr Index expanded_weights = 64;
inline constexpr Index largest_rank = 1024;

// ---- Sums with given weights

/// Ranks rise in whole degrees, so most blocks beat their tolerance: by this factor, and in three
/// dimensions by a share of it. [fits; speed]
inline constexpr double block_slack = 2.4;
inline constexpr double solid_slack = 0.65;

/// Cancelling weights are trusted to hide errors only so far; and weights that do not cancel across
/// the whole set add up the errors of its blocks. [fits, modis; speed]
inline constexpr double weakest_strength = 0.3;
inline constexpr double coherent_slack = 0.55;

/// Entries that are worth summing directly when the fast sum fails: some ten seconds. [machine;
/// speed]
inline constexpr double affordable_entries = 1e10;

/// With more sources per target than this, the treecode beats a product on clusters or on a
/// lattice, whose pass over the sources is not reused; with few sources, direct sums beat all.
/// [fits; speed]
inline constexpr ByDimension<Index> sources_per_target{10, 50};
inline constexpr ByDimension<Index> lattice_sources_per_target{100, 300};
inline constexpr ByDimension<Index> treecode_sources{20000, 100000};

/// The share of a target's error that one cluster may take. Dozens add up, but their estimates
/// overstate. [fits; speed]
inline constexpr double treecode_share = 1.0 / 6;

// ---- Compressed matrices

/// Shares of rtol, which add in squares. Interpolation spends only part of its own, and the less
/// the more of a cluster's partners are near. [matrix; speed]
inline constexpr ByDimension<double> interpolation_share{1.1, 2.0};
inline constexpr double dropping_share = 0.5;
inline constexpr double zeroing_share = 0.3;

/// The entries between the samplets of a far pair may be this much above its interpolation error,
/// since few pairs come near that. [matrix; speed]
inline constexpr double samplet_part_slack = 2.0;

/// The share of the interpolation budget within which rows are dropped before they are formed.
/// [matrix; speed]
inline constexpr double early_drop_share = 0.7;

/// A leaf drops a far row whose values have this share of the mean square that is allowed.
/// [matrix; speed]
inline constexpr double leaf_far_share = 0.5;

/// An assembly runs on floats if it may drop this share of the matrix, which is some twenty times
/// their rounding errors. [matrix; accuracy]
inline constexpr double single_dropping = 4e-6;

/// Leaves so many diameters apart may skip the entries between their samplets, within this share of
/// that budget. [matrix; speed]
inline constexpr double smooth_leaf_gap = 0.3;
inline constexpr double smooth_leaf_share = 1.5;

/// Leaves with fewer points per scaling function than this have too few samplets to be a block of
/// their own. [matrix; speed]
inline constexpr double fused_leaf_ratio = 1.6;

// ---- Sparse factors

/// Cuts are tried along the axes this long beside the longest; and a separator leaves this share of
/// the vertices on each side fixed, so that the halves balance. [cholesky; speed]
inline constexpr double cut_axis_share = 0.7;
inline constexpr double separator_side_share = 0.44;

/// The samplets of a cluster form about so many vertices. A matrix that is fuller than this share
/// gains little from small ones, and has at least so many samplets in each. [cholesky; speed]
inline constexpr Index graph_groups = 10;
inline constexpr double dense_graph_share = 1.0 / 16;
inline constexpr Index dense_graph_group = 4;

/// Parts with no more vertices are left in their order. [cholesky; speed]
inline constexpr Index smallest_part = 8;

/// The zeros that a supernode takes on for the sake of larger products: a share, and so many
/// columns' worth. [cholesky; speed]
inline constexpr double supernode_zeros = 0.01;
inline constexpr double supernode_zero_columns = 2;

/// A few steps of the power method fall short of the ends of a spectrum, by less than these
/// factors. [tests/sparse; accuracy]
inline constexpr int power_steps = 20;
inline constexpr double spectrum_below = 0.6;
inline constexpr double spectrum_above = 1.6;

// ---- Vecchia's factor

/// Neighbours of a block, in one dimension and in more: where a dearer factor stops saving steps.
/// [fits, preconditioners; speed]
inline constexpr Index line_neighbours = 24;
inline constexpr ByDimension<Index> neighbours{96, 240};

/// The sites of a block, in percent of its neighbours: larger blocks share the cost of those among
/// more. [fits; speed]
inline constexpr ByDimension<Index> block_percent{60, 42};

/// The errors of the coarsest blocks reach furthest, so one block in this many gets twice the
/// neighbours. [fits; speed]
inline constexpr ByDimension<Index> blocks_per_coarse_block{10, 40};

/// Each round of blocks leaves one site in so many to the next; a cluster with less than that share
/// of a block waits. [preconditioners, surveys; speed]
inline constexpr Index coarsening = 4;

/// The factors of a product are balanced by kriging so many observations from so many neighbours
/// each. Another ratio must lower the logarithm of the variance by this much. [surveys; speed]
inline constexpr Index balance_sample = 32;
inline constexpr Index balance_neighbours = 96;
inline constexpr double balance_gain = 0.002;

/// The square of what rounding the preconditioner to floats may add to its whitened matrix.
/// [fits; speed]
inline constexpr double rounding_share = 0.1;

/// Detail finer than this share of a block's spacing tells it nothing; and spacings within this
/// ratio count as one. [preconditioners, clustered; speed]
inline constexpr double relevant_detail = 0.1;
inline constexpr double even_spacing = 40;

/// The variance by which a mean may differ from the field at its centroid, as a share of its noise.
/// [preconditioners; speed]
inline constexpr double mean_misfit = 2e-3;

/// The same for a variance, in which the misfits of many means add up. [tests/gp; accuracy]
inline constexpr double close_mean_misfit = 2e-4;

// ---- Solves

/// Shares of rtol. Predictions amplify the residual, so the iteration aims well below it; it stops
/// with room for the scatter of the check; and the product that gives the residual may err by the
/// third. [tests/interpolation; accuracy]
inline constexpr double residual_aim = 0.2;
inline constexpr double residual_enough = 0.6;
inline constexpr double product_error = 0.3;

/// What a round of steps gains at most. More would need a dearer operator, and fewer more checked
/// sums. [fits; speed]
inline constexpr ByDimension<double> digits_per_round{3.5, 2.5};

/// The steps' operator may be this much looser than rough weights alone would ask. But where
/// smoothing outweighs the kernel, whole clusters have small eigenvalues, on which the smooth
/// errors of interpolation add up: less so on a lattice, whose cells are small. [fits,
/// preconditioners; speed]
inline constexpr double rough_slack = 2.5;
inline constexpr double smoothing_penalty = 80;
inline constexpr double lattice_penalty = 3;

/// The cost model: a flop of a dense factor, a kernel entry in a sum, and a neighbour of one site
/// in Vecchia's factor, on two cores. [machine, fits; speed]
inline constexpr double flop_seconds = 1.4e-11;
inline constexpr double entry_seconds = 4e-10;
inline constexpr double neighbour_seconds = 2.5e-8;

/// A periodic kernel ties distant points together, which slows all but the dense solver by this
/// much: in one dimension or with wide peaks, which have a low rank, and else. Peaks are wide if
/// a period holds so many of their lengths. [tests/interpolation; speed]
inline constexpr double mild_periodic_handicap = 4;
inline constexpr double periodic_handicap = 30;
inline constexpr double wide_peaks = 20;

/// A product for probes is sound within this multiple of its tolerance, which lies a hundred times
/// below what they measure. About so many are made with one operator. [tests/gp; accuracy]
inline constexpr double product_leeway = 10;
inline constexpr double usual_products = 20;

// ---- Gaussian processes

/// Not tuned, but promised: deviations are within the first share, unless the variance is below the
/// second share of the prior's, where rounding sets in.
inline constexpr double promised_deviation = 0.02;
inline constexpr double variance_floor = 1e-13;

/// Random probes, which share one pass over the kernel up to this number; and the relative error of
/// the products that they go through, well below what they measure. [tests/gp; accuracy]
inline constexpr Index gp_probes = 16;
inline constexpr double whitened_accuracy = 1e-4;

/// Leave-one-out takes the trend's part off a precision if that leaves this share, so that errors
/// grow by little. [tests/gp; accuracy]
inline constexpr double kept_precision = 0.8;

/// A local variance is accepted if the probes put its excess below this share, which is then taken
/// off. For that to leave 4 %, they must understate the excess nearly fourfold, which 16 do twice
/// in a thousand. Their own sums err by the second share of the deviation. [tests/gp; accuracy]
inline constexpr double accepted_excess = 0.015;
inline constexpr double probe_noise = 0.02;

/// If the mean gained a digit in so few steps, the preconditioned spectrum lies within a factor of
/// about 2.5 of 1, and the probes need no Lanczos steps. [tests/gp; accuracy]
inline constexpr double trusted_steps_per_digit = 3;

/// A noise that is added to a variance relaxes its check in full. The local search counts only this
/// share of it, so that a map still shows where the points are. [pykrige; speed]
inline constexpr double local_noise_share = 0.05;

/// Local kriging stops when a round of choices gains less than this share, or at so many
/// observations. Each further round, for the targets that fail, divides the first by 10 and doubles
/// the second. [modis; speed]
inline constexpr double local_gain = 0.004;
inline constexpr Index local_observations = 500;
inline constexpr int local_rounds = 3;

/// A leave-one-out precision is accepted with this many standard errors within the promise; and it
/// spends at most so many probes, and as many solves for single sites. [tests/gp; accuracy]
inline constexpr double standard_errors = 5;
inline constexpr Index most_solves = 512;

/// The observations that kriging starts from before an exact solve, so that what cancels is done in
/// a small dense system. [tests/gp; speed]
inline constexpr Index starting_neighbours = 128;

/// What "auto" spends on the dense factor before it tries an approximation, for variances and for
/// likelihoods; and what is spent on exact answers where approximations fail, before a warning.
/// [machine; speed]
inline constexpr double dense_variance_flops = 6e10;
inline constexpr double dense_likelihood_seconds = 6;
inline constexpr double exact_seconds = 120;

/// Levels by which means are split to correct a variance; in two dimensions each halves their
/// misfit. [tests/gp; accuracy]
inline constexpr int mean_splits = 3;

/// How many times the root mean square of a residual is taken to show in any one prediction.
/// [tests/gp, modis; accuracy]
inline constexpr double residual_gain = 10;

// ---- Estimation

/// The likelihood is exact up to so many sites, where it takes a tenth of a second; and up to the
/// second number if its approximation fails. Up to the third, so are Fisher's information and the
/// comparison of models. [tests/estimation; speed]
inline constexpr Index exact_likelihood = 2000;
inline constexpr Index exact_likelihood_at_need = 6000;
inline constexpr Index exact_information = 500;

/// A term has faded if its lengths are this many times the usual ones, or its variance this share.
/// [tests/estimation; accuracy]
inline constexpr double faded_lengths = 10;
inline constexpr double faded_variance = 1e-6;

/// Neighbours in the final likelihood, which on MODIS is 1e-4 a site from the truth, and in the
/// search before. [modis; speed]
inline constexpr ByDimension<Index> likelihood_neighbours{96, 160};
inline constexpr ByDimension<Index> search_neighbours{40, 64};

/// Sites that place the optimum well within the reach of Newton's method. [modis; speed]
inline constexpr Index thinned_sites = 8000;

/// Probes for the likelihood at its optimum: with one column of values, they fill a vector
/// register. [modis; speed]
inline constexpr Index validation_probes = 7;

/// A variogram counts all pairs up to a few seconds' worth, and beyond that a sample, whose error
/// is far below the scatter between realisations of a field. [variograms; speed]
inline constexpr double exact_pairs = 2e9;
inline constexpr double sampled_pairs = 3e8;

/// The most that a chosen model's turned length may exceed the next; see `AspectLimit`. Ship tracks
/// would take 1,000, and lead in the Jura 55. [surveys; accuracy]
inline constexpr double chosen_aspect = 12;

/// A model is a candidate only with so many sites for each of its parameters. [tests/estimation;
/// accuracy]
inline constexpr Index sites_per_parameter = 5;

/// Not tuned, but gains in log-likelihood: of moving by half a standard error, and by two.
inline constexpr double settled_gain = 0.125;
inline constexpr double telling_gain = 2;

// ---- Surfaces

/// In cells: vertices are promised to lie within the first of the level set. Their search stops at
/// the second, on a field that aims at the third. Its gradient aims at the relative error of the
/// last. [tests/surface; accuracy]
inline constexpr double promised_vertex = 1e-2;
inline constexpr double vertex_error = 1e-3;
inline constexpr double field_error = 5e-4;
inline constexpr double normal_error = 5e-3;

/// Not tuned, but promised: the cells along each axis of the scan for pieces.
inline constexpr int scanned_cells = 32;

/// The targets in a cell of a lattice, per square of the spacing on one face. A surface brings
/// about ten, but misses most cells. [surface, drill-holes; speed]
inline constexpr double surface_targets = 4;

/// A scan's cells, in spacings of its points; and the error, in cells, beyond which a point becomes
/// a site. Both then add little to what the sampling leaves. [scans; accuracy]
inline constexpr double scan_cell = 0.8;
inline constexpr double scan_error = 0.016;

/// How far a site lies off the surface, in spacings of such sites. Nearer ones steer only their own
/// surroundings, and farther ones misstate the distance. [scans; accuracy]
inline constexpr double scan_offset = 0.3;

/// Trimming keeps so many spacings around a point; random points leave gaps of up to 2.3.
/// [tests/surface; accuracy]
inline constexpr double trimmed_spacings = 3;

/// In spacings: a scanned point is astray or sparse if its last neighbour is so far, and apart if
/// its first one is. One that is sparse or apart stays if so many count it as on their sheet, or it
/// continues that of so many. [tests/surface; accuracy]
inline constexpr double stray_reach = 60;
inline constexpr double sparse_reach = 6;
inline constexpr double apart_gap = 3;
inline constexpr int least_vouchers = 3;
inline constexpr int least_on_sheet = 9;

// ---- Basis pursuit

/// Weights fall by at most this from stage to stage, so that few coefficients change in each.
/// [pursuit; speed]
inline constexpr double path_ratio = 3;

/// Up to this many points, exact matrices are the fastest. [pursuit; speed]
inline constexpr Index dense_dictionary = 4000;

/// A variable joins the working set, and stays in it, with a gradient of this share of its weight;
/// it is then likely to become active. [pursuit; speed]
inline constexpr double joining_share = 0.9;
inline constexpr double staying_share = 0.7;

/// The columns of Newton's model err by at most the first share of the weakest direction that
/// matters. Since that falls along the path, they are made finer by up to the second. They are made
/// anew if the image of a step is off by the third, or by less after many steps. [pursuit; speed]
inline constexpr double column_share = 0.03;
inline constexpr double column_lead = 1.0 / 16;
inline constexpr double model_defect = 1;

/// In squares of that error: what the Gram matrix gains on its diagonal, and the entries that it
/// drops for that. [pursuit; speed]
inline constexpr double gram_margin = 10;
inline constexpr double gram_drop = 0.5;

/// The squared spectral norm of a symmetric matrix with random signs, in those of its rows.
/// [pursuit; speed]
inline constexpr double gram_spread = 4;

/// Columns of a kernel that reaches more than this share of the points overlap anyway, and a Gram
/// matrix of fewer variables is factored as a dense one. [pursuit; speed]
inline constexpr double wide_reach = 0.25;
inline constexpr Index dense_gram = 200;

/// Coarse panels go down to at most these levels, with direct and with fast sums; with those, a
/// cluster keeps so many points. [pursuit; speed]
inline constexpr int last_direct_panel_level = 10;
inline constexpr int last_fast_panel_level = 5;
inline constexpr Index fast_panel_points = 1000;

/// A row's sum may lose this multiple of it to the kernel's cutoff, since boxes keep far more than
/// single values would. [pursuit; speed]
inline constexpr double cutoff_slack = 4;

/// Direct sums make a cluster's columns up to so many sources a target, and those of a whole level
/// up to so many neighbours a point. That level has so many points per scaling function.
/// Skeletons are tried from the last level on. [pursuit; speed]
inline constexpr Index direct_column_sources = 1500;
inline constexpr double direct_column_neighbours = 3e4;
inline constexpr Index coarse_panel_points = 24;
inline constexpr int first_skeleton_level = 5;

/// A factor takes a border of one change for so many variables, and at most so many. [pursuit;
/// speed]
inline constexpr Index variables_per_border = 6;
inline constexpr Index widest_border = 1000;

/// Sweeps go on until this share of the signs changes in one, or so many times; they overshoot by
/// the third. A Newton step then holds at most so many coefficients at zero. [pursuit; speed]
inline constexpr double settled_signs = 0.003;
inline constexpr int most_sweeps = 60;
inline constexpr double over_relaxation = 1.5;
inline constexpr Index most_held = 3000;

/// The share of rtol's root that products may spend before the path's end. [tests/pursuit;
/// accuracy]
inline constexpr double product_share = 0.3;

/// The sums of a certificate aim no lower per entry, beside the kernel's peak: in three dimensions
/// their cost then rises steeply. [pursuit; speed]
inline constexpr double finest_entry = 1e-10;

}  // namespace samplets::detail::tuning
