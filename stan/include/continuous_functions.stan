// Normal coefficients whose common precision is gamma(1, rate), with that precision integrated out.
real pooled_normal_lpdf(vector coefficients, real rate) {
  return -(1 + 0.5 * rows(coefficients)) * log(rate + 0.5 * dot_self(coefficients));
}

// The log density of each v, up to a constant, when v ~ gamma(h, h / (b sigma2)) and sigma2 ~ inv_gamma(kappa, scale)
// is integrated out. Split in two, because only the first part can differ by cluster.
vector variance_kernel(vector v, vector h, real log_b, real kappa, vector log_scale) {
  return kappa * log_scale - h * log_b - (kappa + h) .* log(exp(log_scale) + h .* v * exp(-log_b));
}

real variance_normaliser(vector v, vector h, real kappa) {
  return sum(lgamma(kappa + h) - lgamma(h) + h .* log(h .* v)) - rows(v) * lgamma(kappa);
}

// The mean of inv_gamma(shape, scale). Below a shape of 2 it runs off to infinity, so it is held at twice the
// harmonic mean.
real expected_variance(real shape, real scale) {
  return scale / fmax(shape - 1, shape / 2);
}
