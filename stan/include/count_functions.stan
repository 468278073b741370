// The sampler moves only numbers (`..._z`) that are close to standard normal under the posterior. Each is mapped to a
// quantity of the model by a normal approximation of that quantity's conditional distribution, and its Jacobian is
// added. So the data named `..._guess` and `..._precision` change the speed of sampling, and never the posterior.
// The programs add Jacobians to `target` themselves, because stanli has no `jacobian +=`.

// Maps z to a quantity whose prior is about normal(0, scale), and which the data put near `guess` with this
// `precision`. The caller gives it its exact prior.
vector from_z(vector z, vector scale, vector guess, vector precision) {
  vector[rows(z)] variance = inv(inv_square(scale) + precision);
  return variance .* precision .* guess + sqrt(variance) .* z;
}

// The log Jacobian determinant of that map.
real from_z_log_det(vector scale, vector precision) {
  return -0.5 * sum(log(inv_square(scale) + precision));
}

// The same for the coefficients of a regression of `guess` on `x`, given the root of their precision matrix.
vector coefficients_from_z(vector z, matrix root, matrix x, vector guess, vector precision) {
  return mdivide_right_tri_low((mdivide_left_tri_low(root, x' * (precision .* guess)) + z)', root)';
}

matrix precision_root(vector scale, matrix x, vector precision) {
  // Not diag_pre_multiply, whose cost in stanli grows with the square of the rows.
  return cholesky_decompose(add_diag(x' * (rep_matrix(precision, cols(x)) .* x), inv_square(scale)));
}

// y ~ Poisson(theta * epsilon) and log epsilon ~ normal(-phi^2 / 2, phi), up to a constant. It is written out because
// Stan's integers end at 2^31, and about `rate_guess` so that large counts lose no digits.
// The counts at the positions `zeros` may instead be excess zeros, with probability `p_excess`, whatever theta is.
void poisson_lognormal_lp(vector y, vector log_theta, vector phi, array[] int zeros, vector p_excess,
                          vector rate_guess, vector z) {
  vector[rows(y)] centre = log_theta - 0.5 * square(phi) - log(rate_guess);
  vector[rows(y)] noise = from_z(z, phi, (y - rate_guess) ./ rate_guess - centre, rate_guess);
  vector[rows(y)] log_ratio = centre + noise;  // of theta * epsilon to its guess
  vector[rows(y)] plain_rate = rate_guess;     // 0 for a count that may be an excess zero
  target += from_z_log_det(phi, rate_guess);
  noise ~ normal(0, phi);
  if (size(zeros) > 0) {
    target += sum(log(p_excess + (1 - p_excess) .* exp(-rate_guess[zeros] .* exp(log_ratio[zeros]))));
    plain_rate[zeros] = rep_vector(0, size(zeros));
  }
  target += dot_product(y, log_ratio) - dot_product(plain_rate, expm1(log_ratio));
}
