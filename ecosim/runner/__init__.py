"""One job: hands its runs to MPI ranks, checkpoints them, and writes their bundle."""
