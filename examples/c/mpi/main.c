/* MPI spreads the job over machines, and CLL spreads each share over one machine's cores. So
   start one rank on each machine, unbound, or divide the cores among ranks with CLL_THREADS. */

#include <inttypes.h>
#include <mpi.h>
#include <stdio.h>

#include "primes.h"

static const int64_t LIMIT = 1000000;

int main(int argc, char **argv) {
  int provided, rank, ranks;
  int64_t share, total;
  /* CLL's threads never call MPI. */
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);

  if (primes_count(LIMIT * rank / ranks, LIMIT * (rank + 1) / ranks, &share) != CLL_OK) {
    fprintf(stderr, "rank %d: %s\n", rank, cll_last_error());
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  MPI_Reduce(&share, &total, 1, MPI_INT64_T, MPI_SUM, 0, MPI_COMM_WORLD);
  if (rank == 0) printf("%" PRId64 " primes below %" PRId64 "\n", total, LIMIT);
  return MPI_Finalize();
}
