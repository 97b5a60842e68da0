"""Three ways to fit latent Dirichlet co-clustering, which serves as categorical BCC does."""
