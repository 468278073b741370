// Leaves are domains without children; those with a sample come first.
// A vector over the S sampled domains holds the sampled leaves, then the sampled parents.
int<lower=1> L;                      // leaves
int<lower=1, upper=L> SL;            // sampled leaves
int<lower=0> SP;                     // sampled parents
int<lower=1> S;                      // SL + SP
int<lower=1> K;                      // coefficients, the intercept first
int<lower=0, upper=1> paper_priors;  // 1: the priors of the paper's text

vector<lower=0>[S] y;                // direct estimates
vector[L] log_offset;                // log(level * the group's pooled rate)
matrix[L, K] x;                      // ones, then the standardised predictors

// Zero counts, and each one's prior probability of an excess zero: its few respondents had nothing to report.
int<lower=0, upper=S> Z;
array[Z] int<lower=1, upper=S> zeros;
vector<lower=0, upper=1>[Z] p_excess;

// The leaves under each sampled parent, as a compressed sparse row matrix of ones.
int<lower=0> links;
array[links] int<lower=1, upper=L> link_leaf;
array[SP + 1] int<lower=1> link_start;

vector[K] beta_centre;               // of the coefficients' prior
vector<lower=0>[K] beta_scale;

vector[K] beta_guess;
vector<lower=0>[K] beta_guess_sd;
vector[L] effect_guess;              // log theta - log_offset, by the leaf's own count
vector<lower=0>[L] effect_precision; // 0 without a sample
vector<lower=0>[S] rate_guess;       // theta * epsilon
