// Red is 0 and black is 1.
fun balance(colour, L, key, R) -> (T)
  switch value colour [1 => left, _ => plain]
left():
  switch list L [1 => left_node, _ => right]
left_node():
  lc, LL, lk, LR = fields #1 L
  switch value lc [0 => left_left, _ => right]
left_left():
  switch list LL [1 => left_left_node, _ => left_right]
left_left_node():
  c, A, x, B = fields #1 LL
  switch value c [0 => first, _ => left_right]
first():
  jump rotate(A, x, B, lk, LR, key, R)
left_right():
  switch list LR [1 => left_right_node, _ => right]
left_right_node():
  c, A, x, B = fields #1 LR
  switch value c [0 => second, _ => right]
second():
  jump rotate(LL, lk, A, x, B, key, R)
right():
  switch list R [1 => right_node, _ => plain]
right_node():
  rc, RL, rk, RR = fields #1 R
  switch value rc [0 => right_left, _ => plain]
right_left():
  switch list RL [1 => right_left_node, _ => right_right]
right_left_node():
  c, A, x, B = fields #1 RL
  switch value c [0 => third, _ => right_right]
third():
  tail rotated(L, key, A, x, B, rk, RR)
right_right():
  switch list RR [1 => right_right_node, _ => plain]
right_right_node():
  c, A, x, B = fields #1 RR
  switch value c [0 => fourth, _ => plain]
fourth():
  tail rotated(L, key, RL, rk, A, x, B)
rotate(A, x, B, y, C, z, D):
  tail rotated(A, x, B, y, C, z, D)
plain():
  Node = construct #1(colour, L, key, R)
  return (Node)

fun rotated(A, x, B, y, C, z, D) -> (T)
  L = construct #1(1, A, x, B)
  R = construct #1(1, C, z, D)
  Node = construct #1(0, L, y, R)
  return (Node)

fun descend(key, Tree) -> (T)
  switch list Tree [0 => leaf, 1 => node]
leaf():
  New = construct #1(0, #0, key, #0)
  return (New)
node():
  colour, L, here, R = fields #1 Tree
  less = <(key, here)
  switch value less [0 => not_less, _ => left]
left():
  Left = call descend(key, L)
  tail balance(colour, Left, here, R)
not_less():
  more = <(here, key)
  switch value more [0 => same, _ => right]
right():
  Right = call descend(key, R)
  tail balance(colour, L, here, Right)
same():
  Same = construct #1(colour, L, here, R)
  return (Same)

fun insert(key, Tree) -> (T)
  New = call descend(key, Tree)
  switch list New [0 => leaf, 1 => node]
leaf():
  return (#0)
node():
  colour, L, here, R = fields #1 New
  Black = construct #1(1, L, here, R)
  return (Black)

fun fill(n, i, Tree) -> (T)
  full = ==(i, n)
  switch value full [0 => more, _ => done]
done():
  return (Tree)
more():
  next = +(i, 1)
  scaled = *(i, 7919)
  key = mod(scaled, n)
  Bigger = call insert(key, Tree)
  tail fill(n, next, Bigger)

fun total(Tree) -> (r)
  switch list Tree [0 => leaf, 1 => node]
leaf():
  return (0)
node():
  colour, L, key, R = fields #1 Tree
  left = call total(L)
  some = +(left, key)
  right = call total(R)
  all = +(some, right)
  return (all)

fun main()
  Tree = call fill(300, 0, #0)
  r = call total(Tree)
  print(r)
  return ()
