% examples/philosophers.seethe in Constraint Handling Rules, with the same firings of `take`, `drop`
% and `leave`.
%
%     swipl -O benches/chr/philosophers.pl SIZE MEALS

:- use_module(library(chr)).
:- chr_option(debug, off).
:- chr_option(optimize, full).
:- initialization(main, main).

% CHR indexes on shared variables, not on expressions, so a philosopher names both forks. The
% name fork/1 belongs to library(unix).
:- chr_constraint
    table_fork(+dense_int),
    hungry(+dense_int, +dense_int, +int),   % left fork, right fork, meals to go
    eating(+dense_int, +dense_int, +int),
    full(+int).

% Both forks are on the table whenever a philosopher turns hungry, so a fork need wake nobody.
take  @ hungry(I, J, M), table_fork(I) # passive, table_fork(J) # passive <=>
    M > 0 | eating(I, J, M).
drop  @ eating(I, J, M) <=> table_fork(I), table_fork(J), Left is M - 1, hungry(I, J, Left).
leave @ hungry(I, _, 0) <=> full(I).

%!  main(+Arguments:list(atom)) is det.
main(Arguments) :-
    maplist(atom_number, Arguments, [Size, Meals]),
    Last is Size - 1,
    numlist(0, Last, Seats),
    maplist(table_fork, Seats),
    maplist(seat(Size, Meals), Seats),
    aggregate_all(count, current_chr_constraint(full(_)), Philosophers),
    aggregate_all(count, current_chr_constraint(table_fork(_)), Forks),
    format("fed(~d, ~d).~n", [Philosophers, Forks]).

%!  seat(+Size:integer, +Meals:integer, +Seat:integer) is det.
seat(Size, Meals, Seat) :-
    Right is (Seat + 1) mod Size,
    hungry(Seat, Right, Meals).
