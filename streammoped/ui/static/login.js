// Shows who is logged in, and the login form. The form is part of the page, so alarms keep sounding while it is open.
"use strict";

const USER_EVERY_SECONDS = 2;

class LoginPanel {
  constructor() {
    // The note in the storage outlasts a reload, so that a screen that has lost its login is not taken for a new one.
    this.storageKey = `logged in at ${location.pathname}`;
    this.hadLogin = Boolean(storage((store) => store.getItem(this.storageKey)));
    this.isLoggedOut = this.isChangingUser = false;
    this.user = null;
    this.userDue = 0;
    byId("login").onsubmit = (event) => { event.preventDefault(); this.logIn(); };
    byId("change-user").onclick = () => { this.isChangingUser = true; this.show(); byId("login-name").focus(); };
    byId("login-cancel").onclick = () => this.closeForm();
    byId("log-out").onclick = () => this.logOut();
  }

  // Whether the page was never logged in, or was logged out on purpose. Nobody relies on it for alarms then.
  get isUnused() { return this.isLoggedOut && !this.hadLogin; }

  // Asks who is logged in, if that is due. It throws if the server refuses.
  async update() {
    if (!this.isLoggedOut && performance.now() < this.userDue) return;
    this.user = await getJson("user");
    Object.assign(this, { isLoggedOut: false, hadLogin: true, userDue: performance.now() + 1000 * USER_EVERY_SECONDS });
    if (this.user.name !== null) storage((store) => store.setItem(this.storageKey, "yes"));
    this.show();
  }

  // Called when the server asks for a login. Returns the text for the page's main banner.
  requireLogin() {
    const isNew = !this.isLoggedOut;
    Object.assign(this, { isLoggedOut: true, user: null });
    this.show();
    if (isNew) byId("login-name").focus();
    return `${this.hadLogin ? "LOGIN ENDED" : "NOT LOGGED IN"}: this screen shows no new alarms until you log in`;
  }

  show() {
    const { user, isLoggedOut } = this, secondsLeft = user?.ends_in ?? null, isEnding = secondsLeft !== null;
    byId("user").textContent = user?.name ? `${user.name} (${user.role})` : "";
    byId("change-user").hidden = byId("log-out").hidden = !user?.can_log_out;
    byId("login-ending").hidden = !isEnding;
    byId("login-ending").textContent = isEnding ? `LOGIN ENDS in ${inWords(secondsLeft < 120 ? secondsLeft : 60 * Math.floor(secondsLeft / 60))}: log in again to keep the alarms` : "";
    byId("login").hidden = !(isLoggedOut || isEnding || this.isChangingUser);
    byId("login-cancel").hidden = isLoggedOut || isEnding;
    document.body.classList.toggle("logged-out", isLoggedOut);
    document.body.classList.toggle("viewer", user?.role !== "operator");
  }

  closeForm() {
    byId("login").reset();
    byId("login-error").textContent = "";
    this.isChangingUser = false;
    this.show();
  }

  async logIn() {
    try {
      await send("login", 20, { name: byId("login-name").value, password: byId("login-password").value });
      this.userDue = 0;
      await this.update().catch((error) => { throw error.needsLogin ? new Error("The browser did not keep the login. Allow cookies for this page.") : error; });
      this.closeForm();
    } catch (error) {
      byId("login-password").value = "";
      byId("login-error").textContent = causeOf(error);
    }
  }

  // Reloads the page afterwards, so that none of a patient's data stays in it.
  logOut() {
    return attempt("Log out", async () => {
      await send("logout", 8, {});
      this.userDue = Infinity;
      storage((store) => store.removeItem(this.storageKey));
      location.reload();
    });
  }
}
