maximize
 profit: 3 chairs + 5 tables + 7
subject to
 wood: chairs + 3 tables <= 12
 hours: chairs + tables <= 6
bounds
 tables <= 10
end
