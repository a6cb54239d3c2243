fun safe(column, distance, Placed) -> (r)
  switch list Placed [0 => yes, 1 => check]
yes():
  return (1)
check():
  q, Rest = fields #1 Placed
  same = ==(q, column)
  switch value same [0 => second, _ => clash]
second():
  up = +(column, distance)
  above = ==(q, up)
  switch value above [0 => third, _ => clash]
third():
  down = -(column, distance)
  below = ==(q, down)
  jump decide(below)
clash():
  jump decide(1)
decide(attacked):
  switch value attacked [0 => on, _ => no]
no():
  return (0)
on():
  further = +(distance, 1)
  tail safe(column, further, Rest)

fun from(n, row, Placed, column, total) -> (r)
  over = <(n, column)
  switch value over [0 => try, _ => done]
done():
  return (total)
try():
  ok = call safe(column, 1, Placed)
  next = +(column, 1)
  switch value ok [0 => skip, _ => place]
skip():
  tail from(n, row, Placed, next, total)
place():
  below = +(row, 1)
  More = construct #1(column, Placed)
  found = call count(n, below, More)
  sum = +(total, found)
  tail from(n, row, Placed, next, sum)

fun count(n, row, Placed) -> (r)
  full = ==(row, n)
  switch value full [0 => search, _ => one]
one():
  return (1)
search():
  tail from(n, row, Placed, 1, 0)

fun main()
  r = call count(6, 0, #0)
  print(r)
  return ()
