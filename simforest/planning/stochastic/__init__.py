"""Planning for the whole distribution of fire: scenario trees and stochastic dual dynamic programming."""
