// The predictors are standardised and the offset holds the pooled rate, so these do not depend on units.
if (paper_priors) {
  tau ~ student_t(3, 0, 1);
} else {
  tau ~ normal(0, 0.7);  // under a heavier tail, an estimate from a small group has no finite mean
}
random_effect ~ normal(0, tau);
target += from_z_log_det(rep_vector(tau, L), effect_precision);
mean_beta ~ normal(beta_centre, beta_scale);
