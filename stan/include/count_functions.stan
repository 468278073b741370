// The sampler moves only numbers (`..._z`) that are close to standard normal under the posterior. Each is mapped to a
// quantity of the model by a normal approximation of that quantity's conditional law, and the map's Jacobian is
// added. So the data named `..._guess` and `..._precision` change the speed of sampling, and never the posterior.

// A quantity whose prior is about normal(0, scale), and which the data put near `guess` with this `precision`.
// The caller gives it its exact prior.
vector guided_lp(vector z, vector scale, vector guess, vector precision) {
  vector[rows(z)] posterior_variance = inv(inv_square(scale) + precision);
  target += 0.5 * sum(log(posterior_variance));
  return posterior_variance .* precision .* guess + sqrt(posterior_variance) .* z;
}

// The same for the coefficients of a regression of `guess` on `x`.
vector guided_regression_lp(vector z, vector scale, matrix x, vector guess, vector precision) {
  // Not diag_pre_multiply, whose cost in stanli grows with the square of the rows.
  matrix[rows(z), rows(z)] information = x' * (rep_matrix(precision, rows(z)) .* x);
  matrix[rows(z), rows(z)] root = cholesky_decompose(add_diag(information, inv_square(scale)));
  target += -sum(log(diagonal(root)));
  return mdivide_right_tri_low((mdivide_left_tri_low(root, x' * (precision .* guess)) + z)', root)';
}

// y ~ Poisson(theta * epsilon) and log epsilon ~ normal(-phi^2 / 2, phi), up to a constant. It is written out because
// Stan's integers end at 2^31, and about `rate_guess` so that large counts lose no digits.
// The counts at the positions `zeros` may instead be zero by the chance `stray`, whatever theta is.
void poisson_lognormal_lp(vector y, vector log_theta, vector phi, array[] int zeros, vector stray, vector rate_guess,
                          vector z) {
  vector[rows(y)] centre = log_theta - 0.5 * square(phi) - log(rate_guess);
  vector[rows(y)] noise = guided_lp(z, phi, (y - rate_guess) ./ rate_guess - centre, rate_guess);
  vector[rows(y)] log_ratio = centre + noise;  // of theta * epsilon to its guess
  noise ~ normal(0, phi);
  target += dot_product(y, log_ratio) - dot_product(rate_guess, expm1(log_ratio));
  if (size(zeros) > 0) {
    vector[size(zeros)] rate = rate_guess[zeros] .* exp(log_ratio[zeros]);
    target += sum(log(stray + (1 - stray) .* exp(-rate)) + rate);  // in place of the Poisson's -rate
  }
}

// A random walk with steps of standard deviation `step_sd`, less its mean over the months. Such a walk is a sum of
// cosine waves whose heights are independent, with standard deviations step_sd * wave_sd.
vector walk_lp(vector z, real step_sd, matrix waves, vector wave_sd, vector guess, real precision) {
  vector[rows(z)] height = guided_lp(z, step_sd * wave_sd, waves' * guess, rep_vector(precision, rows(z)));
  height ~ normal(0, step_sd * wave_sd);
  return waves * height;
}
