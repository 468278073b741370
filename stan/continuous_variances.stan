// The variance part of continuous.stan alone. It smooths the variances that fh-v and cfh-v then take as known.
//
//   v ~ gamma(h, h / sigma2),  sigma2 ~ inv_gamma(kappa, kappa c exp(z' gamma) / 2)
functions {
#include include/continuous_functions.stan
}
data {
#include include/continuous_variance_data.stan
}
transformed data {
  int scales = 1;
  int slopes = 1;
}
parameters {
#include include/continuous_variance_parameters.stan
}
transformed parameters {
  real a = 1;
  real kappa = shape_median;
  vector[N] log_scale;

  if (learns_a) a = exp(log_a[1]);
  if (learns_kappa) kappa = exp(log_kappa[1]);
  log_scale = log(kappa / 2) + log_c[1] + log_offset;
  if (Q > 0) log_scale += z * col(gamma, 1);
}
model {
#include include/continuous_variance_priors.stan
  target += variance_normaliser(v[with_variance], a * weight[with_variance], kappa);
  target += sum(variance_kernel(v, a * weight, 0, kappa, log_scale));
}
generated quantities {
  vector[N] sigma2;
  vector[N] expected_sigma2;
  for (i in 1:N) {
    real shape = kappa + a * weight[i];
    real scale = exp(log_scale[i]) + a * weight[i] * v[i];
    sigma2[i] = scale / gamma_rng(shape, 1);
    expected_sigma2[i] = expected_variance(shape, scale);
  }
}
