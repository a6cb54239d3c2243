#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "words.h"

static void check(cll_status status) {
  if (status == CLL_OK) return;
  fprintf(stderr, "%s\n", cll_last_error());
  exit(1);
}

int main(void) {
  words_tally *tally;
  char *word;
  int64_t count;
  check(words_start(&tally));
  check(words_add(tally, "The cat sat on the mat", &tally));
  check(words_add(tally, "and the dog sat on the cat", &tally));
  check(words_commonest(tally, &word, &count));
  printf("%s: %" PRId64 "\n", word, count);
  cll_free(word);
  words_tally_free(tally);
  return 0;
}
