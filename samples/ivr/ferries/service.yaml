# An invented ferry company. "visualivr preview samples/ivr/ferries" shows it.
name: Puffin Ferries
numbers: ["+15550123"]
ringing: welcome.vxml
during: menu.vxml
after: survey.vxml
logo: logo.svg
stylesheet: style.css
