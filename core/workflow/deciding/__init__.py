"""Deciding domains: an analyst's choices and own values, and settling flags by rule."""
