if (learns_a) log_a ~ student_t(3, log_a_centre, log_a_scale);
if (learns_kappa) log_kappa ~ normal(log(shape_median), log_shape_sd);
if (scales > 0) log_c ~ student_t(3, 0, log_c_scale);
if (Q > 0) to_vector(gamma) ~ normal(0, gamma_scale);
