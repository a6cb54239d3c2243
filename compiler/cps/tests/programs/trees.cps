fun make(depth, v) -> (T)
  switch value depth [0 => leaf, _ => node]
leaf():
  return (#0)
node():
  less = -(depth, 1)
  twice = *(2, v)
  L = call make(less, twice)
  odd = +(twice, 1)
  R = call make(less, odd)
  Node = construct #1(L, v, R)
  return (Node)

fun count(Tree) -> (r)
  switch list Tree [0 => leaf, 1 => node]
leaf():
  return (0)
node():
  L, v, R = fields #1 Tree
  left = call count(L)
  some = +(1, left)
  right = call count(R)
  all = +(some, right)
  return (all)

fun step(depth, total, round) -> (r)
  Tree = call make(depth, round)
  size = call count(Tree)
  sum = +(total, size)
  return (sum)

fun main()
  Step = closure step(8)
  Rounds = call range(0, 3)
  r = call foldl(Step, 0, Rounds)
  print(r)
  return ()
