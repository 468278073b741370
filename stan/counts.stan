// Counts modelled together with their variances: `cs` for one month, `mv` for several.
// After Savitsky, Gershunskaya and Crankshaw; docs/counts.md lists the departures.
//
//   y ~ Poisson(theta * epsilon),  log epsilon ~ normal(-phi^2 / 2, phi)
//   log(theta / level) ~ normal(x' beta, tau) for a leaf; a parent's theta is the sum of its leaves'
//   v / y^2 ~ gamma with shape a n / 2 and mean (1 / theta + exp(phi^2) - 1) / understatement
//   understatement = (1 + kappa / n), and for a parent that times a bias of at least 1
//   phi is near gamma / sqrt(n); beta and log gamma take random walks over the months
functions {
#include include/count_functions.stan
}
data {
#include include/count_data.stan

  int<lower=1> T;                          // months
  array[L] int<lower=1, upper=T> leaf_month;
  array[S] int<lower=1, upper=T> month;
  vector<lower=1>[S] n;                    // respondents
  int<lower=1> H;                          // tiers of the hierarchy
  array[S] int<lower=1, upper=H> tier;     // 1 for leaves, 2 for their parents, ...

  int<lower=0, upper=S> V;                 // sampled domains with a variance and a count above zero
  array[V] int<lower=1, upper=S> with_variance;
  vector<lower=0>[V] cv2;                  // v / y^2

  matrix[T, T - 1] waves;                  // see walk_lp
  vector<lower=0>[T - 1] wave_sd;
  matrix[T, K + 1] walk_guess;             // a column for each coefficient, then one for log gamma
  vector<lower=0>[K + 1] walk_precision;
  real log_gamma_guess;
  real<lower=0> log_gamma_guess_sd;
  vector[S] log_phi_guess;                 // by the domain's own variance, if that is unbiased
  vector<lower=0>[S] log_phi_precision;    // if a = 1; 0 without a variance
}
transformed data {
  vector[S] is_parent = append_row(rep_vector(0, SL), rep_vector(1, SP));
  vector[S] log_root_n = 0.5 * log(n);
  vector[S] says_of_gamma = log_phi_precision ./ (1 + 0.05 * log_phi_precision);
  says_of_gamma /= sum(says_of_gamma) + 1;
}
parameters {
  vector[K] beta_z;
  real<lower=0> tau;
  real gamma_z;
  vector<lower=0>[H] a;                    // how much a respondent tells about the variance, by tier
  vector<lower=0>[1 - paper_priors] spread;  // of log phi
  vector<lower=0>[1 - paper_priors] kappa;   // the sample size at which v is half the true variance
  vector<lower=0>[SP > 0] log_bias;        // the parents' variances may be understated
  vector[SP > 0] parent_shift;             // log of the parents' gamma over the leaves'
  vector<lower=0>[(T > 1) * (K + 1)] step_sd;
  matrix[T - 1, K + 1] walk_z;
  vector[L] effect_z;
  vector[S] phi_z;
  vector[S] epsilon_z;
}
transformed parameters {
  vector[K] mean_beta = beta_guess + beta_guess_sd .* beta_z;  // over the months
  real mean_log_gamma = log_gamma_guess + log_gamma_guess_sd * gamma_z;
  matrix[T, K] beta = rep_matrix(mean_beta', T);
  vector[T] log_gamma;
  vector[S] log_understatement = rep_vector(0, S);
  vector[S] log_phi_centre;
  vector[S] log_phi;
  vector[L] effect;
  vector[L] log_theta;

  if (!paper_priors) {
    log_understatement += log1p(kappa[1] ./ n);
    mean_log_gamma += 0.5 * dot_product(says_of_gamma, log_understatement);  // a shift, so it has no Jacobian
  }
  if (SP > 0) {
    log_understatement += log_bias[1] * is_parent;
  }
  log_gamma = rep_vector(mean_log_gamma, T);
  if (T > 1) {
    for (k in 1:K) {
      beta[:, k] += walk_lp(walk_z[:, k], step_sd[k], waves, wave_sd, walk_guess[:, k], walk_precision[k]);
    }
    log_gamma += walk_lp(walk_z[:, K + 1], step_sd[K + 1], waves, wave_sd, walk_guess[:, K + 1], walk_precision[K + 1]);
  }
  {
    vector[S] log_cv = log_gamma[month] - log_root_n;
    vector[S] guess = log_phi_guess + 0.5 * log_understatement;
    vector[S] scale;
    if (SP > 0) {
      log_cv += (parent_shift[1] + (1 - paper_priors) * 0.5 * log_bias[1]) * is_parent;
    }
    if (paper_priors) {
      log_phi_centre = log_cv;
      scale = inv_sqrt(1 + 100 * exp(2 * log_cv));
    } else {
      log_phi_centre = 0.5 * log(log1p_exp(2 * log_cv));  // the phi at which epsilon has this coefficient of variation
      scale = rep_vector(spread[1], S);
    }
    log_phi = log_phi_centre + guided_lp(phi_z, scale, guess - log_phi_centre, a[tier] .* log_phi_precision);
  }
  {
    vector[L] regression = rows_dot_product(x, beta[leaf_month]);
    effect = guided_lp(effect_z, rep_vector(tau, L), effect_guess - regression, effect_precision);
    log_theta = log_offset + regression + effect;
  }
}
model {
  vector[S] phi = exp(log_phi);
#include include/count_sampled_theta.stan
#include include/count_mean_priors.stan

  if (paper_priors) {
    // Half-normals on phi and gamma. The sampler moves their logs, hence the last term of each line.
    vector[S] centre = exp(log_phi_centre);
    target += normal_lpdf(phi | centre, 0.1) - sum(log(Phi(centre / 0.1))) + sum(log_phi);
    target += -0.5 * exp(2 * mean_log_gamma) + mean_log_gamma;
    target += sum(-0.5 * exp(2 * (mean_log_gamma + parent_shift)) + mean_log_gamma + parent_shift);
    target += normal_lpdf(exp(log_bias) | 0, 10) + sum(log_bias);
    a ~ chi_square(1);
    step_sd ~ student_t(3, 0, 1);
  } else {
    log_phi ~ normal(log_phi_centre, spread[1]);
    spread ~ lognormal(log(0.15), 0.7);
    kappa ~ lognormal(0, 1.5);
    mean_log_gamma ~ normal(0, 1.5);
    parent_shift ~ normal(0, 0.3);
    log_bias ~ normal(0, 0.5);
    a ~ lognormal(-0.5, 1);
    step_sd ~ normal(0, 0.5);
  }

  poisson_lognormal_lp(y, sampled, phi, epsilon_z);
  if (V > 0) {
    vector[S] expected_cv2 = (exp(-sampled) + expm1(square(phi))) .* exp(-log_understatement);
    vector[V] shape = 0.5 * a[tier[with_variance]] .* n[with_variance];
    cv2 ~ gamma(shape, shape ./ expected_cv2[with_variance]);
  }
}
