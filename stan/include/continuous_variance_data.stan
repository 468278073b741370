int<lower=1> N;                            // domains
vector<lower=0>[N] v;                      // estimated variances; any positive number where there is none
vector<lower=0>[N] weight;                 // h = a * weight: n* / 2, n / 2 or (n - 1) / 2; 0 without a variance
int<lower=1, upper=N> V;                   // domains with a variance
array[V] int<lower=1, upper=N> with_variance;
int<lower=0> Q;                            // covariates of the variance
matrix[N, Q] z;                            // standardised
vector[N] log_offset;                      // added to log c: -log n in fhs-classic, z' the group's slopes, or 0

int<lower=0, upper=1> learns_a;            // otherwise a = 1
int<lower=0, upper=1> learns_kappa;        // otherwise kappa = shape_median
real log_a_centre;                         // the priors: see core/models/continuous/priors.py
real<lower=0> log_a_scale;
real log_a_floor;
real<lower=0> shape_median;
real<lower=0> log_shape_sd;
real<lower=0> log_c_scale;
real<lower=0> gamma_scale;
