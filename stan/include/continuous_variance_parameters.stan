// Apart from the floor of a, the bounds cut off only the far tails, where the arithmetic would fail.
vector<lower=log_a_floor, upper=log_a_centre + 12>[learns_a] log_a;        // how precise v is
vector<lower=log(0.1), upper=log(200)>[learns_kappa] log_kappa;            // how closely sigma2 follows its function
vector<lower=-40, upper=40>[scales] log_c;                                 // the variance function's level ...
matrix[Q, slopes] gamma;                                                   // ... and slopes
