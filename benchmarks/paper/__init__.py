"""The experiments of Mahmood, Mian and Owens, on our data."""
