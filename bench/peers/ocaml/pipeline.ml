let rec range lo hi = if lo >= hi then [] else lo :: range (lo + 1) hi
let compose f g = fun x -> g (f x)

let round r =
  let stages = [(fun x -> x * 3 + r); (fun x -> x mod 1009); (fun x -> x * x)] in
  let all = List.fold_left compose (fun x -> x) stages in
  range 0 1000 |> List.map all |> List.filter (fun x -> x mod 2 = 0) |> List.fold_left ( + ) 0

let () =
  let n = int_of_string Sys.argv.(1) in
  Printf.printf "%d\n" (List.fold_left (fun sum r -> sum + round r) 0 (range 0 n))
