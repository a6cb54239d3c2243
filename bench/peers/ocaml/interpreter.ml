type expr =
  | Number of int
  | Variable of int
  | Add of expr * expr
  | Multiply of expr * expr
  | Let of int * expr * expr
  | IfEven of expr * expr * expr

let rec lookup (name : int) = function
  | [] -> 0
  | (bound, value) :: outer -> if name = bound then value else lookup name outer

let rec eval env = function
  | Number n -> n
  | Variable name -> lookup name env
  | Add (a, b) -> (eval env a + eval env b) mod 1000003
  | Multiply (a, b) -> (eval env a * eval env b) mod 1000003
  | Let (name, a, body) -> eval ((name, eval env a) :: env) body
  | IfEven (test, a, b) -> if eval env test mod 2 = 0 then eval env a else eval env b

let rec generate depth s =
  let part seed = generate (depth - 1) seed in
  if depth = 0 then if s mod 3 = 0 then Number s else Variable (s mod 12)
  else if s mod 4 = 0 then Add (part (s * 7 mod 1009 + 1), part (s + 1))
  else if s mod 4 = 1 then Multiply (part (s * 5 mod 1009 + 2), part (s + 2))
  else if s mod 4 = 2 then Let (s mod 12, part (s + 5), part (s + 1))
  else IfEven (part (s + 3), part (s + 7), part (s + 2))

let () =
  let n = int_of_string Sys.argv.(1) in
  let program = generate 10 2 in
  let round r = eval (List.init 12 (fun name -> (name, name + r))) program in
  Printf.printf "%d\n" (List.fold_left (fun sum r -> sum + round r) 0 (List.init n Fun.id))
