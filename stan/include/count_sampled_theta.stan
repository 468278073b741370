// log theta of the sampled domains. A parent is the sum of its leaves.
vector[S] sampled;
if (SP > 0) {
  vector[SP] parents = csr_matrix_times_vector(SP, L, rep_vector(1, links), link_leaf, link_start, exp(log_theta));
  sampled = append_row(head(log_theta, SL), log(parents));
} else {
  sampled = head(log_theta, SL);
}
