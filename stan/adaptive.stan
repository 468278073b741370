// The default model, `fh-adaptive`, for one group. docs/default-model.md gives the reasons for each part.
//
//   link(theta) = x' beta + an effect with heavy tails and a variance tau^2 of the domain's own
//   the log of the observed relative variance scatters around z' gamma; with it, that gives the sampling variance
//   y is a sound estimate of theta, or by a small chance a gross error that says nothing about theta
data {
  int<lower=1> N;                           // domains
  int<lower=0, upper=1> is_rate;            // logit link; y is a share
  int<lower=0, upper=1> is_amount;          // log link; y is logged
  array[N] int<lower=0, upper=1> sampled;
  vector[N] y;
  vector<lower=0>[N] extra;                 // variance for an amount that was zero
  vector<lower=1>[N] trials;                // for a rate: 1 + 1 / relative, where the variances alone put its mode
  array[N] int<lower=0, upper=1> usable;    // has an observed variance v
  vector[N] log_relative;                   // log of v, of v / y^2 for an amount, of v / (y (1 - y)) for a rate
  vector<lower=0>[N] noise;                 // the variance that its degrees of freedom would give that log
  real<lower=0> typical_noise;
  real<lower=0> typical_variance;           // of y on the link's scale
  int<lower=1> P; matrix[N, P] x;           // covariates of the mean
  vector<lower=0, upper=1>[N] unsized;      // 1 where the last of them is log n, and there is no sample
  int<lower=1> C; matrix[N, C] w;           // of log tau^2
  int<lower=1> K; matrix[N, K] z;           // of the log relative variance
  matrix[P + C + K + 3, 3] prior;           // of each parameter's t law: centre, scale, degrees of freedom
}
transformed data {
  int D = P + C + K;
  vector[3] effect_weight = [0.72, 0.255, 0.025]';
  vector[3] effect_multiple = [0.6, 3, 15]';
}
parameters {
  vector[D + 3] parameter;                  // beta, those of log tau^2, gamma, then the three named below
  vector[N] effect;                         // in units of tau
}
transformed parameters {
  vector[N] regression = x * parameter[1:P];
  vector[N] tau2 = exp(w * parameter[(P + 1):(P + C)]);
  vector[N] eta = regression + sqrt(tau2) .* effect;
}
model {
  vector[N] level = z * parameter[(P + C + 1):D];
  real scatter = 0.0025 + exp(2 * parameter[D + 1]);
  real heaviness = 1.6 * inv_logit(parameter[D + 2]);
  real chance = inv_logit(parameter[D + 3]);
  // The scatter of the log variances is noise as far as their degrees of freedom explain it, and real beyond that.
  real noisy = scatter / sqrt(square(scatter) + square(typical_noise));
  real signal = scatter - noisy * typical_noise;

  parameter ~ student_t(prior[:, 3], prior[:, 1], prior[:, 2]);
  for (i in 1:N) {
    // Where the regression misses by far, tails on a log or logit scale fade, and so does the chance of an error.
    real sharpness = 1 / (1 + 10 * (is_rate + is_amount) * tau2[i]);
    real gross = chance * square((is_amount ? sharpness : 1) / (1 + tau2[i] / (3 * typical_variance)));
    vector[3] spread = exp(log(effect_multiple) * heaviness * sharpness) + unsized[i] * square(parameter[P]) / tau2[i];
    real own_noise = noisy * noise[i];
    real relative = exp(level[i] + signal / 2);
    target += log_sum_exp(log(effect_weight) - 0.5 * log(spread) - 0.5 * square(effect[i]) ./ spread);

    if (usable[i]) {
      target += student_t_lpdf(log_relative[i] | 6, level[i] - own_noise / 2, sqrt(signal + own_noise));
      relative = exp(level[i] + signal / (signal + own_noise) * (log_relative[i] - level[i] + own_noise));
    }
    if (sampled[i] && is_rate) {
      real yes = trials[i] * y[i];
      real no = trials[i] - yes;
      real own_variance = 1 / (yes + 0.5) + 1 / (no + 0.5);
      real sound = lgamma(trials[i] + 1) - lgamma(yes + 1) - lgamma(no + 1)
                   + yes * log_inv_logit(eta[i]) + no * log1m_inv_logit(eta[i]);
      real wrong = log(own_variance)
                   + cauchy_lpdf(log((yes + 0.5) / (no + 0.5)) | regression[i], 15 * sqrt(tau2[i] + own_variance));
      target += log_mix(gross, wrong, sound);
    } else if (sampled[i]) {
      real variance = extra[i] + (is_amount ? log1p(relative) : relative);
      real centred = y[i] + is_amount * log1p(relative) / 2;  // so that the amount itself is unbiased
      real sound = log_mix(0.79, normal_lpdf(centred | eta[i], sqrt(0.65 * variance)),
                           normal_lpdf(centred | eta[i], sqrt(2.3 * variance)));
      target += log_mix(gross, cauchy_lpdf(centred | regression[i], 15 * sqrt(tau2[i] + variance)), sound);
    }
  }
}
